import type { Backend, Fingerprint } from '../../backend/backend.js';
import type { Block } from '../../matrix/block.js';
import { euclidean } from '../../matrix/dense.js';
import { vectorOf } from '../../matrix/planes.js';
import type { Scalar } from '../../matrix/scalar.js';
import { entryOf, fromScalars } from '../../matrix/scalars.js';
import { readBack } from '../../transfer/download.js';
import { expectFingerprint, probeOf, reflectorRoundings } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import {
  equationOf,
  fingerprintFactors,
  pivotValuesFrom,
  TRIANGULAR,
  type Factors,
  type Kind,
} from '../factors.js';
import { permutationOf, pivotsOf } from '../permutation.js';
import type { HouseholderQr } from './blocked.js';
import { fromColumns, fromReflectors, fingerprintQr, type Orthogonal } from './orthogonal.js';

/** R is the first block, and its diagonal the pivot values. The other blocks hold Q. */
export interface QrFactors extends Factors {
  readonly kind: QrKind;
  /** As in {@link HouseholderQr}, while Q is reflectors. */
  readonly signs?: Scalar[];
}

interface QrKind extends Kind {
  orthogonal(factors: QrFactors): Orthogonal;
}

export function qOf(factors: QrFactors): Orthogonal {
  return factors.kind.orthogonal(factors);
}

/** Column j of Q·R is this list's column j of A. */
export function pivotedColumns({ pivots, blocks }: QrFactors): number[] {
  return permutationOf(pivots.cols, blocks[0].cols);
}

/** Kept, so that R's equations are too. */
const cores = /* @__PURE__ */ new WeakMap<Factors, Factors>();

function core(factors: Factors): Factors {
  if (!cores.has(factors)) cores.set(factors, { ...factors, kind: TRIANGULAR.upper });
  return cores.get(factors)!;
}

async function timesQ(
  backend: Backend,
  factors: QrFactors,
  weights: ArrayLike<number>,
): Promise<Float64Array> {
  const q = qOf(factors);
  const given = vectorOf(weights, factors.pivotValues.length);
  const block = await upload(
    backend,
    fromScalars(q.rows, 1, given, (i) => (i < given.rows ? entryOf(given, i) : 0)),
  );
  q.applyForSolve(backend, block, false);
  const { data } = await readBack(backend, block);
  backend.free(block);
  return Float64Array.from(data);
}

function qrKind(orthogonal: QrKind['orthogonal']): QrKind {
  return {
    orthogonal,
    core,
    async substitute(backend, factors: QrFactors, b, adjoint) {
      if (!adjoint) orthogonal(factors).applyForSolve(backend, b, true);
      await TRIANGULAR.upper.substitute(backend, factors, b, adjoint);
      if (adjoint) orthogonal(factors).applyForSolve(backend, b, false);
    },
    sign: (backend, factors: QrFactors) => orthogonal(factors).determinant(backend),
    fingerprint: (backend, factors: QrFactors, weights) =>
      fingerprintQr(backend, orthogonal(factors), factors.blocks[0], weights),
    async equation(backend, factors: QrFactors, adjoint) {
      const { image, weights } = await equationOf(backend, core(factors), adjoint);
      if (!adjoint) return { image, weights: await timesQ(backend, factors, weights) };
      // Q spreads each error over all rows, though not evenly.
      const size = euclidean(image.sizes) / factors.pivotValues.length ** 0.25;
      const values = await timesQ(backend, factors, image.values);
      return { image: { values, sizes: image.sizes.map(() => size) }, weights };
    },
  };
}

const REFLECTED = /* @__PURE__ */ qrKind(({ blocks: [, y, t], signs }) =>
  fromReflectors({ y, t, signs: signs! }),
);
const EXPLICIT = /* @__PURE__ */ qrKind(({ blocks: [, q] }) => fromColumns(q));

export function qrFactors({
  r,
  y,
  t,
  diagonal,
  signs,
  permutation,
}: HouseholderQr & { permutation?: number[] }): QrFactors {
  const pivots = { cols: permutation && pivotsOf(permutation) };
  return { kind: REFLECTED, blocks: [r, y, t], pivots, pivotValues: diagonal, signs };
}

export function explicitQrFactors(
  q: Block,
  r: Block,
  diagonal: Scalar[],
  permutation: readonly number[],
): QrFactors {
  return {
    kind: EXPLICIT,
    blocks: [r, q],
    pivots: { cols: pivotsOf(permutation) },
    ...pivotValuesFrom(diagonal),
  };
}

export async function verifyQr(
  backend: Backend,
  factors: QrFactors,
  fingerprint: Fingerprint,
): Promise<void> {
  const { rows } = qOf(factors);
  expectFingerprint(
    backend,
    'QR factorization',
    await fingerprintFactors(backend, factors, probeOf(rows)),
    fingerprint,
    reflectorRoundings(rows),
  );
}
