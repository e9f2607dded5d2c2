// Input that is on the GPU already, and need not come to the host to be checked and factored.
import type { Engine } from '../backend/backend.js';
import type { Block } from '../matrix/block.js';
import {
  readMatrixArgument,
  type Abortable,
  type Downloadable,
  type MatrixLike,
} from '../matrix/input.js';
import type { Matrix } from '../matrix/matrix.js';
import type { Runtime } from './context.js';

export const RESIDENCE = /* @__PURE__ */ Symbol('residence');

export interface Residence {
  readonly runtime: Runtime;
  readonly engine: Engine;
  /** Runs `read` on the entries, after all operations so far and before any later one. */
  lend<T>(read: (block: Block) => Promise<T>, signal?: AbortSignal): Promise<T>;
}

export interface Resident extends Downloadable {
  readonly [RESIDENCE]: Residence;
}

/** A matrix argument that has not been moved yet. */
export type Source = Matrix | Resident;

export function residenceOf(input: unknown): Residence | undefined {
  return (input as Partial<Resident> | null | undefined)?.[RESIDENCE];
}

export async function readSource(
  input: MatrixLike,
  name = 'A',
  options?: Abortable,
): Promise<Source> {
  return residenceOf(input) ? (input as Resident) : readMatrixArgument(input, name, options);
}
