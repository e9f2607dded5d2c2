import type { Backend } from '../../backend/backend.js';
import type { Block } from '../../matrix/block.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { mirrored } from '../../matrix/triangle.js';
import { probeOf, roundingsOf } from '../../transfer/probe.js';
import { expectAgreement, fingerprintOn } from '../../transfer/resident-probe.js';
import type { TriangularFactor } from '../triangular-factor.js';
import { isCheckable, isScaled, isTooScaled, shiftRows } from './shifted.js';

/** Undefined if it is empty, near an end of the range, or scaled from both sides. */
export async function triangleOnDevice(
  backend: Backend,
  part: TriangularFactor,
): Promise<Block | undefined> {
  const [{ block, triangle, diagonal, scaling = {} }, { dtype }] = [part, backend];
  if (block.isEmpty || isTooScaled(scaling, dtype) || (scaling.rows && scaling.cols)) return;
  const plain = backend.allocate(block.rows, block.cols);
  backend.fill(plain, 0);
  backend.copy(block, plain, triangle);
  if (diagonal) backend.fill(plain, 0, diagonal, mirrored(triangle));
  const probe = probeOf(block.rows);
  await expectAgreement(
    backend,
    [fingerprintOn(backend, probe, { block: plain }), 1],
    [fingerprintOn(backend, probe, part), roundingsOf(block.rows)],
  );
  if (!isScaled(scaling)) return plain;

  const result = backend.allocate(block.rows, block.cols);
  const [from, to] = [plain, result].map((both) => (scaling.rows ? both : both.transposed));
  const exponents = (scaling.rows ?? scaling.cols)!;
  await shiftRows(backend, from, exponents, to);
  const weights = probeOf(from.rows);
  const scaled = weights.map((weight, i) => timesPowerOfTwo(weight, exponents[i]));
  const [extremes] = await expectAgreement(
    backend,
    [fingerprintOn(backend, weights, { block: to }), roundingsOf(to.rows)],
    [fingerprintOn(backend, scaled, { block: from }), 0],
    result,
  );
  return isCheckable(extremes.largest, dtype) ? result : undefined;
}
