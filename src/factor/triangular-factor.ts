import type { Backend } from '../backend/backend.js';
import type { Dense } from '../matrix/dense.js';
import type { Scaling } from '../matrix/powers.js';
import { downloadTriangle } from '../transfer/triangles.js';
import type { TriangularPart } from './factors.js';

/** One factor out of the block that it shares with another, and the scaling that it still needs. */
export interface TriangularFactor extends TriangularPart {
  readonly scaling?: Scaling;
}

export function downloadFactor(backend: Backend, factor: TriangularFactor): Promise<Dense> {
  return downloadTriangle(backend, factor.block, factor.triangle, factor);
}
