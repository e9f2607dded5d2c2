import { realBackend, type Backend } from '../../backend/backend.js';
import type { Triangle } from '../../matrix/triangle.js';
import { expectFingerprint, probeOf, roundingsOf } from '../../transfer/probe.js';
import type { HOME, Source } from '../../transfer/source.js';

type Home = NonNullable<Source[typeof HOME]>;

/** Lends A + shift·I in place of A. The checks of its factors start from that sum, so it is checked here. */
export function withShiftedDiagonal(
  backend: Backend,
  home: Home,
  shift: number,
  triangle?: Triangle,
): Home {
  const lend: Home['lend'] = (read, signal) =>
    home.lend(async (block) => {
      const [real, probe] = [realBackend(backend), probeOf(block.rows)];
      const sum = real.allocate(block.rows, block.cols);
      real.fill(sum, 0, shift);
      real.add(1, block, 1, sum);
      const [found, { values, sizes }] = await Promise.all(
        [sum, block].map((each) => real.audit!.fingerprint(probe, { block: each, triangle })),
      );
      const expected = { values: values.map((value, j) => value + shift * probe[j]), sizes };
      expectFingerprint(real, 'shifted matrix', found, expected, roundingsOf(block.rows), true);
      const result = await read(sum);
      real.free(sum);
      return result;
    }, signal);
  return { ...home, lend };
}
