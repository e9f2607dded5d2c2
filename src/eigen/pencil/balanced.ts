// The eigenpairs of A − λ·B, for `eig`.

import type { Job } from '../../context/job.js';
import { inDouble } from '../../factor/composite/task.js';
import { normalized, weightedSum } from '../../matrix/arithmetic.js';
import { indices, type Dense } from '../../matrix/dense.js';
import { MAX_RESIDUAL_RATIO, type Side } from '../nonsymmetric/mend-vectors.js';
import { acrossScales, firstRun } from './across-scales.js';
import { decomposePencil, pencilStructure, type Decomposed } from './decompose.js';
import { eigenpairsOf, type Eigenpairs } from './eigenpairs.js';
import { widthOf } from './form.js';
import { mendResiduals } from './residuals.js';
import { blockNumbers, entryLogs, hasScaling, withoutScaling } from './structure.js';
import { backwardErrors, mendPencilVectors } from './vectors.js';

export async function balancedEigenpairs(
  job: Job,
  pencil: Dense[],
  wanted: boolean[],
): Promise<Eigenpairs> {
  const structure = await pencilStructure(job, pencil);
  const first = await firstRun(job, async (own) => {
    const found = await decomposePencil(own, pencil, [structure, structure], wanted.length > 0);
    const pairs = await eigenpairsOf(own, found, wanted);
    return { ...pairs, structure, dtype: own.engine.dtype, blocks: blockNumbers(structure) };
  });
  const coefficients = [pencil[0], weightedSum([-1, pencil[1]])];
  const logs = pencil.map(entryLogs);
  const pairs = await acrossScales(job, { coefficients, logs, wanted }, first);
  if (pairs === first && !hasScaling(structure)) return pairs;

  const { ratios, sides } = pairs;
  const spoilt = async (side: Side): Promise<number[]> => {
    const errors = await backwardErrors(job, coefficients.map(normalized), ratios, side);
    return indices(ratios.length).filter(
      (k) => widthOf(ratios[k], pencil[0]) > 0 && errors[k] > MAX_RESIDUAL_RATIO * ratios.length,
    );
  };
  // One Schur form of the unscaled pencil mends any number of vectors, and keeps those of a repeated value independent.
  const double = inDouble(job);
  let plain: Decomposed | undefined;
  for (const side of sides) {
    const columns = await spoilt(side);
    if (columns.length === 0) continue;
    plain ??= await decomposePencil(double, pencil, [withoutScaling(structure)], true);
    await mendPencilVectors(double, plain.form!, ratios, side, columns);
  }
  if (plain) await mendResiduals(job, coefficients, pairs);
  return pairs;
}
