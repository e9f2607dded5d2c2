import type { Backend, Part, Fingerprint } from '../backend/backend.js';
import { Block, type Resource } from '../matrix/block.js';
import { inverseOf, type Dense } from '../matrix/dense.js';
import { promoted, selectRows } from '../matrix/planes.js';
import { negated, type Scaling } from '../matrix/powers.js';
import { modulus, negative, type Scalar } from '../matrix/scalar.js';
import { mirrored, type Triangle } from '../matrix/triangle.js';
import { allOf } from '../matrix/waiting.js';
import { readBack } from '../transfer/download.js';
import { pacedRescale } from '../transfer/passes.js';
import { expectEquation, probeOf, scattered } from '../transfer/probe.js';
import { columnShifts, normalizing } from '../transfer/range.js';
import { survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';
import { exchangeRows, permutationOf, pivotsOf } from './permutation.js';

/** Plain data, whatever the method. A kind may add numbers of its own, but no other memory. */
export interface Factors {
  readonly kind: Kind;
  /** The first holds the triangular factors. */
  readonly blocks: readonly Block[];
  /** Row or column i of A was exchanged with the one in entry i, for each i in turn. */
  readonly pivots: { readonly rows?: Int32Array; readonly cols?: Int32Array };
  /** Their product is the determinant, but for its sign. With a zero, no solve is possible. */
  readonly pivotValues: Float64Array;
  /** Where some pivot values are complex, they are here, and `pivotValues` has their moduli. */
  readonly complexPivotValues?: readonly Scalar[];
  /** Of sparse factors. */
  readonly nonzeros?: number;
}

export type PivotValues = Pick<Factors, 'pivotValues' | 'complexPivotValues'>;

export function pivotValuesFrom(values: readonly Scalar[]): PivotValues {
  const pivotValues = new Float64Array(values.length);
  values.forEach(
    (value, i) => (pivotValues[i] = typeof value === 'number' ? value : modulus(value)),
  );
  return {
    pivotValues,
    complexPivotValues: values.some((value) => typeof value !== 'number') ? values : undefined,
  };
}

export function pivotScalars({ pivotValues, complexPivotValues }: PivotValues): Scalar[] {
  return Array.from(pivotValues, (pivot, i) => (pivot && complexPivotValues?.[i]) || pivot);
}

/** The methods of one kind of factors. Unless noted they see A as its exchanges left it. */
export interface Kind {
  /** Overwrites B with A⁻¹·B or A⁻ᴴ·B. For a tall matrix the result is B's first rows. */
  substitute(backend: Backend, factors: Factors, b: Block, adjoint: boolean): void | Promise<void>;
  /** A further factor of the determinant, of modulus 1. */
  sign?(backend: Backend, factors: Factors): Scalar | Promise<Scalar>;
  /** On a device: the fingerprint of A or of Aᴴ. */
  fingerprint?(
    backend: Backend,
    factors: Factors,
    weights: ArrayLike<number>,
    adjoint: boolean,
  ): Promise<Fingerprint>;
  /** On a device: blocks whose product is A or Aᴴ. */
  parts?(backend: Backend, factors: Factors, adjoint: boolean): Part[] | Promise<Part[]>;
  /** For A in its own order, where a fingerprint does not give it. */
  equation?(backend: Backend, factors: Factors, adjoint: boolean): Promise<Equation>;
  /** For a tall matrix: square factors with the same singular values. */
  core?(factors: Factors): Factors;
}

/** What any solution has to satisfy: image·x = weights·b. */
export interface Equation {
  readonly image: Fingerprint;
  readonly weights: ArrayLike<number>;
}

export type TriangularPart = Part & { readonly triangle: Triangle };

/** The kind whose matrix is a product of triangles, which all lie in the first block. `solve` is its routine. */
export function productOfTriangles(
  partsOf: (packed: Block) => TriangularPart[],
  solve: (backend: Backend, packed: Block, b: Block, adjoint: boolean) => void,
): Kind {
  const parts = (_: Backend, { blocks: [packed] }: Factors, adjoint: boolean): Part[] =>
    adjoint ? partsOf(packed).reverse().map(adjointPart) : partsOf(packed);
  return {
    parts,
    substitute: (backend, { blocks: [packed] }, b, adjoint) =>
      solve(backend, packed, b.rowRange(0, packed.rows), adjoint),
    fingerprint: (backend, factors, weights, adjoint) =>
      backend.audit!.fingerprint(weights, ...parts(backend, factors, adjoint)),
  };
}

function adjointPart({ block, triangle, diagonal }: TriangularPart): TriangularPart {
  return { block: block.adjoint, triangle: mirrored(triangle), diagonal };
}

function triangular(triangle: Triangle): Kind {
  return productOfTriangles(
    (block) => [{ block, triangle }],
    (backend, t, b, adjoint) =>
      backend.trsm(adjoint ? t.adjoint : t, b, {
        triangle: adjoint ? mirrored(triangle) : triangle,
      }),
  );
}

/** A triangular matrix is its own factor. */
export const TRIANGULAR: Record<Triangle, Kind> = {
  lower: /* @__PURE__ */ triangular('lower'),
  upper: /* @__PURE__ */ triangular('upper'),
};

/** The exchanges on the side of b, and those on the side of x. */
export function exchangesOf(
  { pivots: { rows, cols } }: Factors,
  adjoint: boolean,
): (Int32Array | undefined)[] {
  return adjoint ? [cols, rows] : [rows, cols];
}

export async function substitute(
  backend: Backend,
  factors: Factors,
  b: Block,
  adjoint = false,
): Promise<void> {
  const [before, after] = exchangesOf(factors, adjoint);
  if (before) exchangeRows(backend, b, before);
  await factors.kind.substitute(backend, factors, b, adjoint);
  if (after) exchangeRows(backend, b, after, true);
}

/** On a device: the fingerprint of A or of Aᴴ, for real weights. */
export async function fingerprintFactors(
  backend: Backend,
  factors: Factors,
  weights: Float64Array,
  adjoint = false,
): Promise<Fingerprint> {
  const [before, after] = exchangesOf(factors, adjoint);
  const permuted = permutationOf(before, weights.length).map((i) => weights[i]);
  const found = await factors.kind.fingerprint!(backend, factors, permuted, adjoint);
  return scattered(found, permutationOf(after, found.sizes.length));
}

/** The device is asked once for each of A and Aᵀ. */
const equations = /* @__PURE__ */ new WeakMap<Factors, Equation[]>();

export async function equationOf(
  backend: Backend,
  factors: Factors,
  adjoint = false,
): Promise<Equation> {
  const known = equations.get(factors) ?? [];
  const weights = probeOf(factors.blocks[0].rows);
  equations.set(factors, known);
  return (known[+adjoint] ??= (await factors.kind.equation?.(backend, factors, adjoint)) ?? {
    image: await fingerprintFactors(backend, factors, weights, adjoint),
    weights,
  });
}

/** The factors of A, from those of its columns in this order. */
export function inColumnOrder<F extends Factors>(factors: F, order: readonly number[]): F {
  return { ...factors, pivots: { ...factors.pivots, cols: pivotsOf(order) } };
}

/** The pivot values with the signs that the exchanges give them. */
export function signedPivotValues(factors: Factors): Scalar[] {
  const { rows, cols } = factors.pivots;
  return pivotScalars(factors).map((pivot, i) =>
    ((rows?.[i] ?? i) === i) === ((cols?.[i] ?? i) === i) ? pivot : negative(pivot),
  );
}

/** A copy for the CPU backend, which no kernel of a device has touched. */
export async function copiedToCpu<F extends Factors>(backend: Backend, factors: F): Promise<F> {
  const copies = factors.blocks.map((block) =>
    readBack(backend, block, { toHeap: true, byCopies: true }),
  );
  return { ...factors, blocks: (await allOf(copies)).map((copy) => Block.of(copy)) };
}

export function resourcesOf({ blocks }: Factors): Resource[] {
  return blocks.map(({ storage }) => storage);
}

/** A solution at the factors' precision, and the scaling that it still needs. */
export interface RawSolution {
  x: Dense;
  scaling: Scaling;
}

/** Solves with the factors of a scaled A, normalizing the columns of B if they need it. */
export async function substituteScaled(
  backend: Backend,
  factors: Factors,
  ofA: Scaling,
  given: Dense,
  adjoint: boolean,
): Promise<RawSolution> {
  const b = promoted(given, backend);
  const [before, after] = adjoint ? [ofA.cols, ofA.rows] : [ofA.rows, ofA.cols];
  const shifts = before
    ? columnShifts(b, before)
    : normalizing((await survey(backend.scope, b)).maxima, backend.dtype);
  const scaling = { rows: before, cols: shifts };
  // A device takes a dispatch for every 128 exchanges, so a few vectors are permuted on the way.
  const [down, up] = backend.audit && b.cols <= 8 && !before ? exchangesOf(factors, adjoint) : [];
  const block = await upload(
    backend,
    down ? selectRows(b, permutationOf(down, b.rows)) : b,
    scaling,
  );
  await substitute(backend, (down ?? up) ? { ...factors, pivots: {} } : factors, block, adjoint);
  const found = await readBack(backend, block.rowRange(0, factors.blocks[0].cols));
  const x = up ? selectRows(found, inverseOf(permutationOf(up, found.rows))) : found;
  backend.free(block);
  if (backend.audit) {
    const { image, weights } = await equationOf(backend, factors, adjoint);
    const target = shifts ? await pacedRescale(backend.scope, b, scaling) : b;
    await expectEquation(backend, 'solution', [image, x], [weights, target], true);
  }
  return { x, scaling: { rows: after, cols: negated(shifts) } };
}
