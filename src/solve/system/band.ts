// A band matrix as a system. Every pass is linear in the size of the band.

import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';
import { NonFiniteError } from '../../errors.js';
import {
  BAND_CHOLESKY,
  BAND_LU,
  BAND_QR,
  factorBand,
  type BandKind,
} from '../../factor/band/band.js';
import { freeingOnBreakdown, type Method } from '../../factor/ladder/ladder.js';
import { Entries } from '../../factor/scaling/entries.js';
import { equilibrating, scaleEntries } from '../../factor/scaling/equilibrate.js';
import {
  bandFrom,
  bandReader,
  forEachInBand,
  transposedBand,
  type Banded,
} from '../../matrix/banded.js';
import { heightOf } from '../../matrix/dense.js';
import { doubleLike } from '../../matrix/dtype.js';
import { partsOf } from '../../matrix/planes.js';
import { timesPowerOfTwo, type Scaling } from '../../matrix/powers.js';
import { hypotenuse } from '../../matrix/scalar.js';
import { orElse } from '../../matrix/waiting.js';
import { upload } from '../../transfer/upload.js';
import { entryResiduals } from './entry-residuals.js';
import { ScaledSystem, type SystemMatrix } from './scaled-system.js';

function bandMethod(name: string, kind: BandKind): Method<Banded> {
  return {
    name,
    isDefinite: kind === BAND_CHOLESKY,
    async factor(job, { matrix }, progress) {
      const cpu = job.cpu('f64');
      const copy = await upload(cpu, matrix.entries);
      return orElse(
        () => factorBand(kind, cpu, copy, matrix, progress),
        freeingOnBreakdown(cpu, copy),
      );
    },
  };
}

/** In the order in which they are tried. */
export const BAND_METHODS = [
  /* @__PURE__ */ bandMethod('band-cholesky', BAND_CHOLESKY),
  /* @__PURE__ */ bandMethod('band-lu', BAND_LU),
  /* @__PURE__ */ bandMethod('band-qr', BAND_QR),
];

export function bandDiagonal(band: Banded): Float64Array {
  const entry = bandReader(band);
  return new Float64Array(band.entries.cols).map((_, j) => entry(j, j, 0));
}

/** Hermitian with a positive diagonal, and no entry too large for a positive definite matrix. */
export function mayBeDefinite(band: Banded): boolean {
  const [entry, roots] = [bandReader(band), bandDiagonal(band).map(Math.sqrt)];
  let isPossible = band.lower === band.upper && roots.every((root) => root > 0);
  if (!isPossible) return false;
  forEachInBand(band, (i, j) => {
    const im = band.entries.isComplex ? entry(i, j, 1) : 0;
    isPossible &&=
      entry(i, j, 0) === entry(j, i, 0) &&
      (!band.entries.isComplex || im === -entry(j, i, 1)) &&
      (i <= j || hypotenuse(entry(i, j, 0), im) < roots[i] * roots[j]);
  });
  return isPossible;
}

/** The band as it was before this scaling. */
export function unscaledBand(band: Banded, { rows, cols }: Required<Scaling>): Banded {
  const entry = bandReader(band);
  return bandFrom(cols.length, band, band.entries, (i, j, part) =>
    timesPowerOfTwo(entry(i, j, part), -rows[i] - cols[j]),
  );
}

/** Equilibrates a copy of `source`, as far as no scaling is given. */
export async function loadBand(
  scope: Scope,
  source: Banded,
  given?: Scaling,
): Promise<ScaledSystem> {
  const { rows: height, cols: order } = source.entries;
  const entries = Entries.dense(source.entries, source);
  const scaling = await equilibrating(scope, entries, given);
  const band = { ...source, entries: scope.host(height, order, doubleLike(source.entries)) };
  band.entries.data.fill(0);
  const equilibration = await scaleEntries(
    scope,
    entries,
    scaling,
    Entries.dense(band.entries, band),
  );
  if (!Number.isFinite(equilibration.originalNorm.value)) checkFiniteBand(source);
  return new ScaledSystem(bandMatrix(band, scaling), equilibration);
}

/** The corners of the compact storage stand for no entry, and may hold anything. */
function checkFiniteBand(band: Banded): void {
  const entry = bandReader(band);
  for (const part of partsOf(band.entries)) {
    forEachInBand(band, (i, j) => {
      const value = entry(i, j, part);
      if (!Number.isFinite(value)) throw new NonFiniteError('A', i, j, value);
    });
  }
}

function bandMatrix(band: Banded<HostMatrix>, scaling: Required<Scaling>): SystemMatrix {
  const { lower, upper, entries } = band;
  return {
    band,
    format: doubleLike(entries),
    resources: [entries],
    roundings: heightOf(entries) + 1,
    factoringCost: entries.cols * (lower + upper + 30) ** 2,
    attempts: ({ runtime }, { structure }) =>
      BAND_METHODS.filter(({ isDefinite }) => !isDefinite || structure === 'positive-definite').map(
        (method) => ({ matrix: band, method, engine: runtime.cpu.f64 }),
      ),
    ...entryResiduals(Entries.dense(entries, band)),
    adjoint: (scope) =>
      loadBand(scope, transposedBand(unscaledBand(band, scaling), true), {
        rows: scaling.cols,
        cols: scaling.rows,
      }),
    scaledBy: (scope, by) => loadBand(scope, band, by),
  };
}
