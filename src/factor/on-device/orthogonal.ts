import { realBackend, type Backend } from '../../backend/backend.js';
import type { Block } from '../../matrix/block.js';
import { inverseOf } from '../../matrix/dense.js';
import { vectorOf } from '../../matrix/planes.js';
import { probeOf, reflectorRoundings, scattered } from '../../transfer/probe.js';
import {
  expectAgreement,
  fingerprintOn,
  uploadFingerprint,
} from '../../transfer/resident-probe.js';
import { copyOf, upload } from '../../transfer/upload.js';
import type { Factored } from '../factored.js';
import { pivotedColumns, qOf, type QrFactors } from '../qr/factors.js';

/** The Q that was `formed`, in a block of its own. It has to give Qᴴ times the probe, and R has to turn that into A's image. */
export async function qOnDevice(
  backend: Backend,
  { factors, image }: Factored<QrFactors>,
  formed: Block,
  isFull: boolean,
): Promise<Block | undefined> {
  const [q, [r]] = [qOf(factors), factors.blocks];
  if (r.isEmpty) return undefined;
  const [probe, roundings] = [probeOf(q.rows), reflectorRoundings(q.rows)];
  const rotated = await upload(backend, vectorOf(probe));
  await (isFull ? q.apply(backend, rotated, true) : q.applyForSolve(backend, rotated, true));
  const pivoted = scattered(image!, inverseOf(pivotedColumns(factors)));
  await expectAgreement(
    backend,
    [
      fingerprintOn(backend, rotated.rowRange(0, r.rows), { block: r, triangle: 'upper' }),
      roundings,
    ],
    [await uploadFingerprint(backend, pivoted), 2 * roundings],
  );

  const block = factors.blocks.includes(formed) ? copyOf(backend, formed) : formed;
  const [real, found] = [realBackend(backend), fingerprintOn(backend, probe, { block })];
  const expected = real.allocate(2, found.cols);
  real.fill(expected, 1);
  const parts = expected.rowRange(0, 1).transposed.splitRows(block.cols);
  rotated.planes.forEach((plane, part) => real.copy(plane.rowRange(0, block.cols), parts[part]));
  await expectAgreement(backend, [found, 1], [expected, 2 * roundings]);
  return block;
}
