import type { Engine } from '../../backend/backend.js';
import { infoOf, withPanels, type Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import { NO_PROGRESS, stage } from '../../context/progress.js';
import { factorWork, panelWork, type Work } from '../../context/work.js';
import { runTask } from '../../factor/composite/task.js';
import { rankTolerance, type RankOptions } from '../../factor/rank.js';
import { copied, maxAbs, type Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { inLayers, LAYER_BITS } from '../../matrix/layers.js';
import { exponentOf } from '../../matrix/powers.js';
import { finished } from '../../transfer/download.js';
import { pacedAdjoint } from '../../transfer/passes.js';
import { firstDtype } from '../factoring/precision.js';
import {
  checkOnHost,
  onHost,
  placedBy,
  sideOnHost,
  type Given,
  type Keeper,
} from '../system/given.js';
import { residentFit } from '../resident/fit.js';
import { solveAnyRank } from './any-rank.js';
import type { Accuracy } from './augmented.js';
import type { Correlations } from './covariance.js';
import {
  equilibrateColumns,
  ILL_CONDITIONED,
  RANK_DEFICIENT,
  solveFullRank,
  trustedRatio,
  type Equilibrated,
} from './full-rank.js';
import { fitsExactly, residualNorms } from './residual-norms.js';

/** A least-squares solution with what is known of it. */
export interface Fit<X = Dense> {
  x: X;
  rank: number;
  residualNorms: Float64Array;
  standardErrors?: Dense;
  /** Beside those, for each column of b. */
  correlations?: Correlations[];
  info: Info;
}

export interface FitOptions extends RankOptions {
  extraPrecise?: boolean;
  standardErrors?: boolean;
}

/** A fit with neither weights nor constraints. Without a `keeper`, A and b are both real or both complex; x is in `dtype`. */
export async function plainFit<X = never>(
  parent: Job,
  given: Given,
  side: Given,
  dtype: Dtype,
  options: FitOptions,
  progress = NO_PROGRESS,
  keeper?: Keeper<X>,
): Promise<Fit<Dense | NoInfer<X>>> {
  const [shorter, work] = [Math.min(given.rows, given.cols), fitWork(given)];
  const demand = {
    dtype: await firstDtype({ context: parent.runtime }, dtype, shorter, side.cols),
    isComplex: given.isComplex,
    work: { ...work, withGpuPanels: factorWork('qr', work.flops, given).withGpuPanels },
  };
  const fit = async (job: Job): Promise<Fit<Dense | X>> => {
    await checkOnHost(job.scope, side);
    const leastRatio = trustedRatio(rankTolerance(options, given, dtype));
    const found = await residentFit(job, given, side, { ...options, dtype, leastRatio }, keeper);
    if (found) return { ...found, rank: shorter };

    const b = await sideOnHost(job.scope, side, given);
    const a = await onHost(given, job.scope);
    const scaled = await equilibrateColumns(job, a);
    const outcomes: Outcome[] = [];
    const exact = await inLayers(b, LAYER_BITS.f64, undefined, async (layer) => {
      outcomes.push(await solveLeastSquares(job, a, scaled, layer, { ...options, dtype }));
      return outcomes.at(-1)!.x;
    });
    // Beside ‖b‖ / ‖A‖, a tiny x may be no more than the rounding error of a zero.
    const natural = exponentOf(maxAbs(b.data)) - maxAbs(scaled.exponents);
    const x = await finished(job, natural > -100 ? copied(exact, dtype) : exact, {}, dtype);
    return { ...outcomes[0], x, residualNorms: await residualNorms(job, scaled, b, x) };
  };
  return runTask(parent, await placedBy(demand, given, side), fit, progress);
}

/** Counted with narrow panels, since each step of refinement goes over them again. */
function fitWork(a: Given): Work {
  return panelWork(2 * a.rows * a.cols * Math.min(a.rows, a.cols), a, 24);
}

interface Outcome {
  x: Dense;
  rank: number;
  info: Info;
}

/** Tries plain QR, which nearly always serves, before the pivoted one. */
async function solveLeastSquares(
  job: Job,
  a: Dense,
  scaled: Equilibrated,
  b: Dense,
  demands: Accuracy & RankOptions,
): Promise<Outcome> {
  const { dtype, extraPrecise } = demands;
  const rtol = rankTolerance(demands, a, dtype);
  const reasons = [job.fallback];
  const infoFor = (engine: Engine, method: string, caveat?: string): Info =>
    withPanels(infoOf(engine, method, dtype), job.scope.panels, [...reasons, caveat]);
  const isWide = a.rows < a.cols;
  // A wide matrix is tried with its rows equilibrated, to which a caller's own rtol does not apply.
  const triesPlain = a.data.length > 0 && !(isWide && demands.rtol !== undefined);
  const tall =
    isWide && triesPlain ? await equilibrateColumns(job, await pacedAdjoint(job.scope, a)) : scaled;
  const problem = {
    tall,
    kind: isWide ? 'minimum-norm' : 'least-squares',
    b,
    rtol,
    dtype,
    extraPrecise,
  } as const;
  const last = job.fallback ? job.runtime.cpu.f64 : job.runtime.doubleEngine(fitWork(a));
  for (let engine = job.engine; ; engine = last) {
    const x = triesPlain
      ? await solveFullRank(job, engine, problem, stage(job.progress, 0, 0.85))
      : undefined;
    if (typeof x === 'string') reasons.push(x);
    else if (x && isWide && !(await fitsExactly(job, scaled, b, x, dtype)))
      reasons.push('the columns differ too much in scale for plain QR');
    else if (x) return { x, rank: tall.a.cols, info: infoFor(engine, 'qr') };
    // Pivoted QR in f32 may leave the rank in doubt. Only on a device is it so much faster that it is worth a try.
    if (
      engine !== last &&
      !(engine.dtype === 'f32' && job.on(engine).audit && (x === ILL_CONDITIONED || !x))
    )
      continue;
    const found = await solveAnyRank(job, engine, { a, scaled, b, rtol, dtype, extraPrecise });
    // Factors in f32 did give the answer, so the rank was at fault and not their precision.
    if (found && engine.dtype === 'f32' && x === ILL_CONDITIONED)
      reasons.splice(-1, 1, RANK_DEFICIENT);
    if (found) return { ...found, info: infoFor(engine, 'pivoted-qr', found.caveat) };
  }
}
