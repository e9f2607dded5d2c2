// Direct factorizations from their saved form.

import type { Fingerprint } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { vectorOf } from '../../matrix/planes.js';
import { readBack } from '../../transfer/download.js';
import { probeOf, scattered, fingerprintOf } from '../../transfer/probe.js';
import type { Fields } from '../../transfer/saved/fields.js';
import { upload } from '../../transfer/upload.js';
import { CholeskyFactorization } from '../cholesky/cholesky.js';
import { PivotedCholeskyFactorization } from '../cholesky/pivoted.js';
import { FRESH, type FactoredMatrix } from '../factored.js';
import type { Factorization } from '../factorization.js';
import type { Factors } from '../factors.js';
import { LdlFactorization } from '../ldl/ldl.js';
import { LuFactorization } from '../lu/lu.js';
import { pivotedColumns, qOf } from '../qr/factors.js';
import { QrFactorization } from '../qr/qr.js';
import { SAVED_CHOLESKY, SAVED_LDL, SAVED_LU, SAVED_QR } from './kinds.js';
import { restoredExchanges, type Saving } from './parts.js';
import { restoredState } from './state.js';

export const DIRECT_OBJECTS = [
  'lu',
  'cholesky',
  'pivoted-cholesky',
  'ldl',
  'qr',
  'pivoted-qr',
] as const;

/** The probe times Q·R, against which a device's products with Q are checked. So it comes from the CPU. */
async function imageOf(job: Job, fields: Fields, rows: number, cols: number): Promise<Fingerprint> {
  const cpu = job.cpu(job.engine.dtype);
  const factors = await SAVED_QR.restore(cpu, fields, rows, cols);
  const rotated = await upload(cpu, vectorOf(probeOf(rows)));
  const r = await readBack(cpu, factors.blocks[0]);
  qOf(factors).applyForSolve(cpu, rotated, true);
  const { data } = await readBack(cpu, rotated.rowRange(0, r.rows));
  return scattered(await fingerprintOf(job.scope, r, data), pivotedColumns(factors));
}

export async function restoredDirect(
  job: Job,
  fields: Fields,
  object: (typeof DIRECT_OBJECTS)[number],
): Promise<Factorization> {
  const rows = fields.integer('rows');
  const cols =
    object === 'lu' || object.endsWith('qr')
      ? fields.integer('cols')
      : fields.integer('cols', rows, rows);
  const stateOf = <F extends Factors>(saving: Saving<F>): Promise<FactoredMatrix<F>> =>
    restoredState(job, saving, fields, rows, cols);
  const rank = (): number => fields.integer('rank', 0, Math.min(rows, cols));
  // These two never change, so they cannot do without it.
  if (object === 'ldl' || object === 'pivoted-cholesky') fields.part('norm');

  switch (object) {
    case 'lu':
      return new LuFactorization(job, object, await stateOf(SAVED_LU));
    case 'cholesky':
      return new CholeskyFactorization(job, object, await stateOf(SAVED_CHOLESKY));
    case 'pivoted-cholesky':
      return new PivotedCholeskyFactorization(
        job,
        await stateOf(SAVED_CHOLESKY),
        restoredExchanges(fields.part('factors'), 'exchanges', rows, rows),
        rank(),
      );
    case 'ldl': {
      const [positive, negative, zero] = ['positive', 'negative', 'zero'].map((key) =>
        fields.part('inertia').integer(key, 0, rows),
      );
      return new LdlFactorization(job, await stateOf(SAVED_LDL), { positive, negative, zero });
    }
    default: {
      const state = await stateOf(SAVED_QR);
      const image = job.backend.audit && (await imageOf(job, fields.part('factors'), rows, cols));
      // After a change the rank is unknown, and any number only marks the pivoting.
      const revealed = object === 'qr' ? undefined : state.units.noise > FRESH ? 0 : rank();
      return new QrFactorization(job, { ...state, image }, revealed);
    }
  }
}
