import type { Backend, Sketch } from '../backend/backend.js';
import type { Block, Resource } from '../matrix/block.js';
import type { Matrix } from '../matrix/matrix.js';
import { negated, type Scaling } from '../matrix/powers.js';
import { readBack } from '../transfer/download.js';
import { pacedRescale } from '../transfer/passes.js';
import { confirmEquation, probeOf } from '../transfer/probe.js';
import { columnShifts, normalizing } from '../transfer/range.js';
import { survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';
import { inverseOf } from './permutation.js';

/** The factors of a square matrix, whatever the method. */
export interface SquareFactors {
  readonly packed: Block;
  /** Other memory that `substitute` relies on. */
  readonly companions?: readonly Resource[];
  /** Numbers whose product is the determinant; a zero among them means no solve is possible. */
  readonly determinantTerms: Float64Array;
  /** A further factor ±1 of the determinant, where finding it takes work. */
  readonly determinantSign?: (backend: Backend) => number | Promise<number>;
  /** Overwrites B with A⁻¹·B or A⁻ᵀ·B. `packed` is the factors' own block, or a copy elsewhere. */
  readonly substitute: (
    backend: Backend,
    packed: Block,
    b: Block,
    transpose: boolean,
  ) => void | Promise<void>;
  /** For factors on a device: wᵀ times their product. */
  readonly sketch?: (backend: Backend, weights: Float64Array) => Promise<Sketch>;
  /** For factors on a device: what any solution from `substitute` has to satisfy. */
  readonly equation?: (backend: Backend, transpose: boolean) => Promise<Equation>;
  /** The same factors with each block replaced by `move`'s copy of it. */
  readonly movedTo?: (move: (block: Block) => Promise<Block>) => Promise<SquareFactors>;
  /** For a tall matrix: square factors with the same singular values. */
  readonly core?: SquareFactors;
}

/** image·x = weights·b */
export interface Equation {
  readonly image: Sketch;
  readonly weights: ArrayLike<number>;
}

/** Asks the device once for each of A and Aᵀ. */
export function remembered(find: Required<SquareFactors>['equation']): SquareFactors['equation'] {
  const known: Equation[] = [];
  return async (backend, transpose) => (known[+transpose] ??= await find(backend, transpose));
}

/** From a way to multiply a row by A or by Aᵀ. */
export function equationBy(
  sketch: (backend: Backend, weights: Float64Array, transpose: boolean) => Promise<Sketch>,
  order: number,
): SquareFactors['equation'] {
  return remembered(async (backend, transpose) => {
    const weights = probeOf(order);
    return { image: await sketch(backend, weights, transpose), weights };
  });
}

/** Entry i of the sketch goes to places[i]. */
export function scattered({ values, sizes }: Sketch, places: readonly number[]): Sketch {
  const sources = inverseOf(places);
  return {
    values: values.map((_, j) => values[sources[j]]),
    sizes: sizes.map((_, j) => sizes[sources[j]]),
  };
}

/** Whether elimination has grown entries further than it does on all but contrived matrices. */
export function hasGrown(growth: number, order: number): boolean {
  return !(growth <= 24 + 8 * Math.sqrt(order));
}

export function resourcesOf({ packed, companions = [] }: SquareFactors): Resource[] {
  return [packed.storage, ...companions];
}

/** A solution at the factors' precision, and the scaling that it still needs. */
export interface RawSolution {
  x: Matrix;
  scaling: Scaling;
}

/** Solves with the factors of a scaled A, normalizing the columns of B if they need it. */
export async function substituteScaled(
  backend: Backend,
  { packed, substitute, equation }: SquareFactors,
  ofA: Scaling,
  b: Matrix,
  transpose: boolean,
): Promise<RawSolution> {
  const [before, after] = transpose ? [ofA.cols, ofA.rows] : [ofA.rows, ofA.cols];
  const shifts = before
    ? columnShifts(b, before)
    : normalizing((await survey(backend.scope, b)).maxima, backend.dtype);
  const scaling = { rows: before, cols: shifts };
  const block = await upload(backend, b, scaling);
  await substitute(backend, packed, block, transpose);
  const x = await readBack(backend, block.rowRange(0, packed.cols));
  backend.free(block);
  if (backend.audit) {
    const { image, weights } = await equation!(backend, transpose);
    const given = shifts ? await pacedRescale(backend.scope, b, scaling) : b;
    await confirmEquation(backend.scope, 'solution', [image, x], [weights, given], true);
  }
  return { x, scaling: { rows: after, cols: negated(shifts) } };
}
