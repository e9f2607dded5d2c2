// The ways to factor a scaled system.

import type { Backend, Engine, Sketch } from '../../backend/backend.js';
import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { BAND_CHOLESKY, BAND_LU, BAND_QR, factorBand } from '../../factor/band/band.js';
import { checkedCholesky } from '../../factor/cholesky/checked.js';
import { termsFrom, TRIANGULAR, type Factors } from '../../factor/factors.js';
import { checkedLu } from '../../factor/lu/blocked.js';
import { qrForSolving } from '../../factor/qr/square.js';
import { bandwidths } from '../../matrix/banded.js';
import type { Block } from '../../matrix/block.js';
import type { Dtype } from '../../matrix/dtype.js';
import { mapParts } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { mirrored } from '../../matrix/triangle.js';
import { confirmUpload, probeOf, sketchSymmetric } from '../../transfer/probe.js';
import type { ScaledSystem } from '../system/scaled-system.js';
import { isSymmetricSystem, type Structure } from '../system/structure.js';

/** A copy of the scaled matrix on a backend, and its sketch where results have to be checked. */
export interface Factoring {
  readonly job: Job;
  readonly backend: Backend;
  readonly helper?: Engine;
  readonly a: Block;
  readonly sketch?: Sketch;
  readonly progress: Progress;
  readonly system: ScaledSystem;
  /** The two triangles of a symmetric matrix may differ. */
  readonly mayBeLopsided: boolean;
}

export interface Method {
  /** As `info` gives it. */
  readonly name: string;
  factor(factoring: Factoring): Promise<Factors>;
  /** For a method that reads one triangle: whether that tells all of the matrix. */
  readsAll?(scope: Scope, system: ScaledSystem, dtype: Dtype): boolean | Promise<boolean>;
}

export const BY_LU: Method = {
  name: 'lu',
  factor: ({ backend, a, progress, sketch }) => checkedLu(backend, a, progress, sketch),
};

/** Stable also on the matrices that defeat partial pivoting. */
export const BY_QR: Method = {
  name: 'qr',
  factor: ({ backend, a, progress }) => qrForSolving(backend, a, progress),
};

export const BY_CHOLESKY: Method = {
  name: 'cholesky',
  async factor({ backend, a, progress, sketch, mayBeLopsided }) {
    // The factors then have to match the lower triangle.
    if (sketch && mayBeLopsided) {
      await confirmUpload(backend, a, sketch);
      sketch = await sketchSymmetric(backend.audit!, probeOf(a.rows), a);
    }
    return checkedCholesky(backend, a, progress, sketch);
  },
  readsAll: isSymmetricSystem,
};

export function bySubstitution(structure: Structure): Method {
  const triangle = structure === 'upper-triangular' ? 'upper' : 'lower';
  return {
    name: structure === 'diagonal' ? structure : 'triangular',
    async factor({ backend, a, sketch, system }) {
      if (sketch) await confirmUpload(backend, a, sketch);
      const round = backend.dtype === 'f32' ? Math.fround : Number;
      const terms = diagonalScalars(system.matrix.a).map((term) => mapParts(term, round));
      return { kind: TRIANGULAR[triangle], blocks: [a], pivots: {}, ...termsFrom(terms) };
    },
    readsAll: (_, { matrix }) => bandwidths(matrix.a)[mirrored(triangle)] === 0,
  };
}

export const BY_BAND: readonly Method[] = /* @__PURE__ */ Object.entries({
  'band-cholesky': BAND_CHOLESKY,
  'band-lu': BAND_LU,
  'band-qr': BAND_QR,
}).map(([name, kind]) => ({
  name,
  factor: ({ backend, a, system, progress }: Factoring & { backend: HostBackend; a: HostBlock }) =>
    factorBand(kind, backend, a, system.matrix.widths!, progress),
}));
