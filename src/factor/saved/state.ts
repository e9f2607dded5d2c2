// The saved form of what a direct factorization knows: its factors, their units, its stand-in and its
// solvability. The format calls the last two `twin` and `verdict`.

import type { Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import type { Fields } from '../../transfer/saved/fields.js';
import type { SavedRecord } from '../../transfer/saved/writing.js';
import type { Factored, FactoredMatrix, StandIn } from '../factored.js';
import type { Factors } from '../factors.js';
import { standInFrom } from '../ladder/stand-in.js';
import { LU } from '../lu/blocked.js';
import { upperLengths } from '../retained.js';
import { SAVED_CHOLESKY, SAVED_LDL, SAVED_LU, SAVED_QR } from './kinds.js';
import { savedScaling, type Saving } from './parts.js';

function savedFactored<F extends Factors>(
  backend: Backend,
  saving: Saving<F>,
  { factors, scaling, units }: Factored<F>,
): SavedRecord {
  return {
    factors: saving.record(backend, factors),
    ...savedScaling(scaling),
    sizes: units.sizes,
    noise: units.noise,
  };
}

async function restoredFactored<F extends Factors>(
  backend: Backend,
  saving: Saving<F>,
  fields: Fields,
  rows: number,
  cols: number,
  isChanged = false,
): Promise<Factored<F>> {
  const isSymmetric = [SAVED_CHOLESKY, SAVED_LDL].includes(saving);
  const exponents = (key: string, length: number): Int32Array | undefined =>
    fields.has(key) ? fields.integers(key, length) : undefined;
  const restored = {
    units: { sizes: fields.numbers('sizes', cols), noise: fields.number('noise'), isSymmetric },
    scaling: { rows: exponents('rowExponents', rows), cols: exponents('columnExponents', cols) },
    factors: await saving.restore(backend, fields.part('factors'), rows, cols),
  };
  if (fields.has('diagonal'))
    return { ...restored, currentSizes: fields.numbers('diagonal', cols) };
  // Those of LU and QR are not saved, since the factors show them.
  if (isSymmetric || !isChanged) return restored;
  return { ...restored, currentSizes: await upperLengths(backend, restored.factors) };
}

function savedStandIn(cpu: Backend, saving: Saving, standIn: StandIn): SavedRecord {
  if (!standIn.reordered) return savedFactored(cpu, saving, standIn);
  const { factored, order } = standIn.reordered;
  const isLu = factored.factors.kind === LU;
  return {
    method: isLu ? 'lu' : 'qr',
    ...savedFactored<Factors>(cpu, isLu ? SAVED_LU : SAVED_QR, factored),
    columnOrder: Int32Array.from(order),
    keepsBlocksApart: standIn.keepsBlocksApart,
    singular: standIn.factors.pivotValues.every((pivot) => pivot === 0),
  };
}

async function restoredStandIn(
  cpu: Backend,
  saving: Saving,
  fields: Fields,
  rows: number,
  cols: number,
  isChanged: boolean,
): Promise<StandIn> {
  if (saving === SAVED_LDL) return restoredFactored(cpu, saving, fields, rows, cols);
  const isLu = fields.choice('method', rows === cols ? ['lu', 'qr'] : ['qr']) === 'lu';
  fields.part('columnExponents');
  const inner = await restoredFactored<Factors>(
    cpu,
    isLu ? SAVED_LU : SAVED_QR,
    fields,
    rows,
    cols,
    isChanged,
  );
  const standIn = standInFrom(inner, fields.permutation('columnOrder', cols));
  if (fields.flag('singular')) standIn.factors.pivotValues.fill(0);
  return { ...standIn, keepsBlocksApart: fields.flag('keepsBlocksApart') };
}

/** The state must have no `original`: its `solvability` takes its place. */
export function savedState<F extends Factors>(
  job: Job,
  saving: Saving<F>,
  state: FactoredMatrix<F>,
): SavedRecord {
  const {
    norm,
    standIn,
    solvability,
    factors: {
      blocks: [packed],
    },
  } = state;
  return {
    dtype: job.engine.dtype,
    rows: state.rows ?? packed.rows,
    cols: packed.cols,
    ...savedFactored(job.backend, saving, state),
    norm: norm && { ...norm },
    diagonal: state.units.isSymmetric ? state.currentSizes : undefined,
    doubtful: state.isDoubtful,
    twin: standIn && savedStandIn(job.cpu(job.engine.dtype), saving, standIn),
    verdict: solvability && {
      singular: solvability.isSingular,
      smallest: solvability.smallest,
      byTwin: !!solvability.standIn,
    },
  };
}

export async function restoredState<F extends Factors>(
  job: Job,
  saving: Saving<F>,
  fields: Fields,
  rows: number,
  cols: number,
): Promise<FactoredMatrix<F>> {
  const [norm, standInFields, solvability] = ['norm', 'twin', 'verdict'].map((key) =>
    fields.has(key) ? fields.part(key) : undefined,
  );
  // The norm goes with the first change.
  const own = await restoredFactored(job.backend, saving, fields, rows, cols, !norm);
  fields.check('twin', !standInFields || rows >= cols, 'be left out for a wide matrix');
  const standIn =
    standInFields &&
    (await restoredStandIn(job.cpu(job.engine.dtype), saving, standInFields, rows, cols, !norm));
  return {
    ...own,
    rows: rows > own.factors.blocks[0].rows ? rows : undefined,
    norm: norm && {
      value: norm.number('value'),
      exponent: norm.integer('exponent', -(2 ** 20), 2 ** 20),
    },
    isDoubtful: fields.flag('doubtful'),
    shift: fields.has('shift') ? fields.number('shift') : undefined,
    standIn,
    solvability: solvability && {
      isSingular: !!solvability.flag('singular'),
      smallest: solvability.number('smallest'),
      standIn: solvability.flag('byTwin') ? standIn : undefined,
    },
  };
}
