import type { Backend, Sketch } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { euclidean, indices } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { readBack } from '../../transfer/download.js';
import { confirmFactors, probeOf, reflectorRoundings } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import { pivotsOf } from '../permutation.js';
import { equationBy, remembered, scattered, type SquareFactors } from '../square-factors.js';
import { factorQr, type QrFactors } from './blocked.js';
import { fromReflectors, sketchQr, type Orthogonal } from './orthogonal.js';

export interface QrSubstitution extends SquareFactors {
  readonly q: Orthogonal;
  readonly diagonal: Float64Array;
  /** Column j of Q·R is column permutation[j] of A. */
  readonly permutation: readonly number[];
}

/**
 * The factors as a way to solve, on the backend that made them. For a tall matrix x is B's first
 * rows.
 */
export function qrSubstitution(
  q: Orthogonal,
  r: Block,
  diagonal: Float64Array,
  permutation: readonly number[] = indices(r.cols),
): QrSubstitution {
  const pivots = pivotsOf(permutation);
  const pivoted = (weights: Float64Array): number[] => permutation.map((j) => weights[j]);
  const sketchR = async (
    { audit }: Backend,
    weights: Float64Array,
    transpose = false,
  ): Promise<Sketch> =>
    transpose
      ? audit!.sketch(pivoted(weights), { block: r.transposed, triangle: 'lower' })
      : scattered(await audit!.sketch(weights, { block: r, triangle: 'upper' }), permutation);
  const timesQ = async (backend: Backend, weights: Float64Array): Promise<Float64Array> => {
    const given = await upload(backend, new Matrix(weights.length, 1, weights));
    const product = q.times(backend, given);
    const { data } = await readBack(backend, product);
    backend.free(given, product);
    return Float64Array.from(data);
  };
  const core: SquareFactors = {
    packed: r,
    determinantTerms: diagonal.map((entry, i) => (pivots[i] === i ? entry : -entry)),
    substitute(backend, _, b, transpose) {
      if (transpose) backend.swapRows(b, pivots);
      backend.trsm(transpose ? r.transposed : r, b.rowRange(0, r.rows), {
        triangle: transpose ? 'lower' : 'upper',
      });
      if (!transpose) backend.swapRows(b, pivots, true);
    },
    equation: equationBy(sketchR, r.rows),
  };
  return {
    ...core,
    q,
    diagonal,
    permutation,
    core,
    companions: q.resources,
    determinantSign: (backend) => q.determinant(backend),
    async substitute(backend, _, b, transpose) {
      if (!transpose) q.applyForSolve(backend, b, true);
      await core.substitute(backend, r, b, transpose);
      if (transpose) q.applyForSolve(backend, b, false);
    },
    sketch: async (backend, weights) =>
      scattered(await sketchQr(backend, q, r, weights), permutation),
    equation: remembered(async (backend, transpose) => {
      const { image, weights } = await core.equation!(backend, transpose);
      if (!transpose) return { image, weights: await timesQ(backend, Float64Array.from(weights)) };
      // Q spreads each error over all rows, though not evenly.
      const size = euclidean(image.sizes) / r.rows ** 0.25;
      return {
        image: { values: await timesQ(backend, image.values), sizes: image.sizes.map(() => size) },
        weights,
      };
    }),
    movedTo: async (move) =>
      qrSubstitution(await q.movedTo(move), await move(r), diagonal, permutation),
  };
}

export function qrFactors(qr: QrFactors & { permutation?: number[] }): QrSubstitution {
  return qrSubstitution(fromReflectors(qr), qr.r, qr.diagonal, qr.permutation);
}

export async function squareQr(
  backend: Backend,
  a: Block,
  progress: Progress,
): Promise<QrSubstitution> {
  return qrFactors(await factorQr(backend, a, progress));
}

export async function confirmQr(
  backend: Backend,
  factors: QrSubstitution,
  sketch: Sketch,
): Promise<void> {
  const { rows } = factors.q;
  confirmFactors(
    'QR factorization',
    await factors.sketch!(backend, probeOf(rows)),
    sketch,
    reflectorRoundings(rows),
  );
}
