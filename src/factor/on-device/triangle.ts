import type { Backend } from '../../backend/backend.js';
import type { Block } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import type { Scaling } from '../../matrix/powers.js';
import { mirrored } from '../../matrix/triangle.js';
import { probeOf, roundingsOf } from '../../transfer/probe.js';
import { expectAgreement, fingerprintOn } from '../../transfer/resident-probe.js';
import { downloadTriangle } from '../../transfer/triangles.js';
import type { TriangularPart } from '../factors.js';
import { isScaled } from './substitution.js';

/** One factor out of the block that it shares with another, and the scaling that it still needs. */
export interface TriangularFactor extends TriangularPart {
  readonly scaling?: Scaling;
}

export function downloadFactor(backend: Backend, factor: TriangularFactor): Promise<Dense> {
  return downloadTriangle(backend, factor.block, factor.triangle, factor);
}

export async function triangleOnDevice(
  backend: Backend,
  part: TriangularFactor,
): Promise<Block | undefined> {
  const { block, triangle, diagonal, scaling } = part;
  if (block.isEmpty || isScaled(scaling)) return;
  const result = backend.allocate(block.rows, block.cols);
  backend.fill(result, 0);
  backend.copy(block, result, triangle);
  if (diagonal) backend.fill(result, 0, diagonal, mirrored(triangle));
  const probe = probeOf(block.rows);
  await expectAgreement(
    backend,
    [fingerprintOn(backend, probe, { block: result }), 1],
    [fingerprintOn(backend, probe, part), roundingsOf(block.rows)],
  );
  return result;
}
