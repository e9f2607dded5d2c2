// What the multishift iteration and the reordering need of a matrix or a pencil on its way to Schur form.

import type { Backend } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';
import type { Block } from '../../matrix/block.js';

export interface Spectrum {
  re: Float64Array;
  im: Float64Array;
}

/** Two real shifts, or re ± i·im with both real parts equal. A complex matrix takes re + i·im alone. */
export type ShiftPair = [re1: number, re2: number, im: number];

/** A copy of a diagonal block in WebAssembly memory, which gathers all that is done to it. */
export interface FormWindow {
  toSchurForm(): void;
  /** The finite eigenvalues of the first rows. */
  spectrum(rows: number): Spectrum;
  /** Sorts the Schur form by whether the entry at the address `coupling` still ties a block to the rest; returns the rows tied. */
  deflateSpike(coupling: number): number;
  /** Restores Hessenberg form in the first `kept` rows, and renews the entry at `coupling`. */
  foldSpike(kept: number, coupling: number): void;
  /** Moves the head of a chain of bulges over `rows`, within the `active` block; both count from the window. */
  chase(active: [number, number], rows: [number, number], shifts: ShiftPair[]): void;
  /** Moves the flagged rows' blocks to the top. Returns the row of one that could not pass, if any. */
  gather(flags: Int32Array): number | undefined;
}

export interface IteratedForm {
  readonly order: number;
  readonly h: HostMatrix;
  /** The first row of the unreduced block that ends before `end`. */
  split(end: number, stalled: number): number | Promise<number>;
  open(from: number, to: number): Promise<FormWindow>;
  /** Puts a window back, and applies its transformation outside it; for eigenvalues alone, only within `active`. */
  commit(from: number, window: FormWindow, active?: [number, number]): Promise<void>;
  discard(window: FormWindow): void;
}

/** A = A·U */
export function multiplyInPlace(backend: Backend, a: Block, u: Block, spare: Block): void {
  const old = spare.view(0, 0, a.rows, a.cols);
  backend.copy(a, old);
  backend.gemm(1, old, u, 0, a);
}

/** Runs `chase` on the shifts, as a list in WebAssembly memory. */
export function withShifts(
  scope: Scope,
  shifts: ShiftPair[],
  chase: (count: number, list: number) => void,
): void {
  const list = scope.host(3, shifts.length, 'f64');
  list.data.set(shifts.flat());
  chase(shifts.length, list.address);
  scope.free(list);
}
