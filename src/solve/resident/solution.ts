// The last two readbacks of a solve on the device: refinement, and the estimates for its bounds. The vectors stay there,
// and their measures go to the rules of refine/backward.ts.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { SOLVER_ROOM } from '../../backend/gpu/resident/block-inverse.js';
import { correct } from '../../backend/gpu/resident/correct.js';
import { residualVectors } from '../../backend/gpu/resident/given-matrix.js';
import {
  across,
  largest,
  measure,
  store,
  type Measures,
} from '../../backend/gpu/resident/measure.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import {
  colsOf,
  rowsOf,
  Sheet,
  type Saved,
  type Vectors,
} from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { inBadUnits, spreadOfScaling } from '../../factor/scaling/equilibrate.js';
import { indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import { exponentOf, relativePowers } from '../../matrix/powers.js';
import type { Given, Keeper } from '../system/given.js';
import { areStable, backwardBounds, backwardRules } from '../refine/backward.js';
import { ESTIMATE_SLACK, estimateErrors, SINGLE_REACH } from '../refine/bounds.js';
import { forwardBound, gammaOf } from '../refine/forward.js';
import { refine } from '../refine/loop.js';
import type { Errors } from '../refine/rules.js';
import { tightBound, type Demands, type SolveResultBy } from '../refine/solution.js';
import { SPREAD_BITS } from '../refine/spread-solutions.js';
import { quotient } from '../refine/vectors.js';
import { residualRoundings } from '../system/residual.js';
import { realOn } from './attempt.js';
import { VERIFIER_ROOM } from './check.js';
import { enqueueEstimate, ESTIMATE_ROOM } from './estimate.js';
import { residentInfo, type ResidentSystem } from './resident-system.js';
import { inBatches, type Delivered, type Sides } from './sides.js';

const MAX_STEPS = 20;
/** The first solve leaves a backward error of about 2⁻¹⁸ or less, whatever the condition. */
const REMAINING_BITS = 53 - 18 + 3;
/** For each column: y in f64 and its moduli, a residual and its uncertainty, a correction and the solver's own. For all: the check, and the scaling of the rows. */
const ROOM = [10 + SOLVER_ROOM, VERIFIER_ROOM + 1] as const;

/** What a run of steps leaves, with a number for each column. */
interface Iterate {
  readonly y: Saved;
  /** In a complex system, both parts of an entry have its modulus here. */
  readonly moduli: Saved;
  /** The true residual is within this times {@link roundingOf}. */
  readonly uncertainty: Saved;
  readonly largestUncertainties: Measures;
  /** Of |A|·|y| + |b|: the largest entries, and the least that are not zero. */
  readonly largestSizes: Measures;
  readonly leastSizes: Measures;
  /** Infinite if an entry of b was too small to count in its equation. */
  readonly shareOfB: Measures;
  /** One over the least entry of y. */
  readonly reciprocals: Measures;
  readonly x: Delivered;
  errors(j: number): Errors;
  /** Of the x that the caller gets. */
  backwardError(j: number): number;
}

/** The steps that gain so many bits, if each multiplies the error by `contraction`. */
export function stepsToGain(bits: number, contraction: number): number {
  const gain = -Math.log2(Math.min(0.5, Math.max(contraction, 2 ** -22)));
  return Math.min(MAX_STEPS, Math.ceil(bits / gain));
}

export async function solveResident<X>(
  job: Job,
  system: ResidentSystem,
  b: Given,
  { dtype, refine }: Demands,
  keeper: Keeper<X> | undefined,
  progress: Progress,
): Promise<SolveResultBy<boolean, Dense | X>> {
  const { engine, scaling, rcond, mayBeDefinite } = system;
  const { isComplex } = system.stored.entries;
  // In bad units, a tiny equation may be as important as any, and one step's errors may be magnified past x.
  const isTame = !inBadUnits(spreadOfScaling(scaling));
  const maySpread = !!keeper && (mayBeDefinite || isTame);
  let [backwardError, errorBound, componentwiseErrorBound] = [0, 0, 0];
  const x = await inBatches(
    job,
    { engine, b, isComplex, scaling, dtype, room: ROOM, keeper },
    progress,
    async (load, count) => {
      if (refine === false && isTame) return unrefined(system, load(), count, maySpread);
      const [last, bounds] = await refined(
        realOn(job, engine),
        system,
        load,
        count,
        dtype,
        maySpread,
      );
      backwardError = maxAbs([backwardError, ...indices(count).map((j) => last.backwardError(j))]);
      errorBound = Math.max(errorBound, bounds.normwise);
      componentwiseErrorBound = Math.max(componentwiseErrorBound, bounds.componentwise);
    },
  );
  const info = residentInfo(engine, system.method, dtype);
  if (refine === false) return { x, info };
  // A componentwise bound is a normwise one too.
  errorBound = Math.min(errorBound, componentwiseErrorBound);
  // The norms of a residual and of a matrix in real form are each within √2 of the complex ones.
  if (isComplex) backwardError *= 2;
  return { x, rcond, backwardError, errorBound, componentwiseErrorBound, info };
}

/** One step, in f32. Its residual, which the check of the device needs anyway, has to be that of stable factors. */
async function unrefined(
  system: ResidentSystem,
  sides: Sides,
  count: number,
  maySpread: boolean,
): Promise<void> {
  const last = await takeSteps(system, sides, true, maySpread, 1);
  const allowed = Math.max(32, system.given.rows) * ROUNDOFF.f32;
  const isStable = indices(count).every((j) => last.errors(j).normwise <= allowed);
  expectUsual(isStable, 'one step is not enough');
  checkReach(system, last, maySpread);
  last.x.loss();
}

/** f32 factors have to see the largest entries of x. Tells whether they see all equations too, as they must without `maySpread`. */
function checkReach(
  { scaling }: ResidentSystem,
  { x, largestSizes, leastSizes, shareOfB }: Iterate,
  maySpread: boolean,
): boolean {
  const unit = 2 ** relativePowers(scaling.cols).top;
  const isInReach = leastSizes.every(
    (least, j) => least >= SINGLE_REACH * largestSizes[j] && shareOfB[j] < Infinity,
  );
  expectUsual(
    (isInReach || maySpread) &&
      x.norms.every((norm, j) => norm / unit >= SINGLE_REACH * x.scaledNorms[j]),
    'the equations differ too much in size',
  );
  return isInReach;
}

/** The error of a residual, against its sizes. The device's sums have more digits than the host's, so this holds with room to spare. */
function roundingOf(order: number, isSingle: boolean): number {
  return (isSingle ? gammaOf(order) : residualRoundings(order)) * ROUNDOFF.f64;
}

/**
 * An answer in f32 is that in f64, rounded. Wherever the host's path would go on to other factors, this leaves it to that,
 * except with `maySpread`. Equations that are too small for f32 factors then count only in the bounds, so x is promised no
 * more than a tight normwise one.
 */
async function refined(
  gpu: GpuBackend,
  system: ResidentSystem,
  load: () => Sides,
  count: number,
  dtype: Dtype,
  maySpread: boolean,
): Promise<[Iterate, Errors]> {
  const [order, isSingle, rules] = [system.given.rows, dtype === 'f32', backwardRules(count)];
  const steps = 1 + stepsToGain(REMAINING_BITS, system.contraction);
  let last!: Iterate;
  await refine(
    {
      // The device adds the corrections itself, a run of them for each step of this loop.
      residual: async () =>
        (last = await takeSteps(system, load(), isSingle, maySpread, steps, last?.y)),
      measureResidual: (iterate, j) => iterate.errors(j),
      correction: (iterate) => Promise.resolve(iterate),
      update: () => undefined,
    },
    rules,
  );
  const { x, largestSizes, leastSizes } = last;
  const isInReach = checkReach(system, last, maySpread);
  const areAllSolved = areStable(rules, order, true);
  expectUsual(areAllSolved || (maySpread && areStable(rules, order, false)), 'refinement stalled');

  const [gamma, rounding] = [gammaOf(order), roundingOf(order, isSingle)];
  // Each part of a complex entry may be off by as much.
  const parts = system.stored.entries.isComplex ? Math.SQRT2 : 1;
  const errors = await propagated(gpu, system, last, parts * rounding, isInReach);
  const found = backwardBounds(errors, rules, rounding);
  const loss = x.loss();
  const total = (kind: keyof Errors): number =>
    Math.min(
      1,
      (kind === 'normwise' ? parts : 1) * loss[kind] +
        (isSingle ? forwardBound(found[kind], gamma, ROUNDOFF.f32) : found[kind]),
    );
  const [kind, tight] = tightBound(isSingle, dtype, order, system.rcond);
  const isEven = largestSizes.every(
    (size, j) => exponentOf(size) - exponentOf(leastSizes[j]) <= SPREAD_BITS,
  );
  // Another scaling might mend a spread solution, and the host keeps entries that f32 flushes here.
  const isFinal = maySpread
    ? (isEven && areAllSolved) || isSingle || found.normwise <= tight
    : (isEven || found[kind] <= tight) &&
      (loss.componentwise <= 2 * ROUNDOFF.f32 || found.componentwise >= 1);
  expectUsual(
    isFinal && (!isSingle || found.normwise <= gamma * ROUNDOFF.f32),
    'other factors may give better bounds',
  );
  return [last, { normwise: total('normwise'), componentwise: total('componentwise') }];
}

/** A run of steps. A column that is solved closes its gate, and takes no more. */
async function takeSteps(
  { given, inverse, check, scaling, originalNorm, stored }: ResidentSystem,
  sides: Sides,
  isSingle: boolean,
  maySpread: boolean,
  steps: number,
  start?: Saved,
): Promise<Iterate> {
  const { sheet, r: b } = sides;
  const { rows, cols } = b;
  const [y, correction] = [
    start ? sheet.restore(start) : sheet.scratch(rows, cols, 'f64'),
    sheet.scratch(rows, cols),
  ];
  const residual = { ...residualVectors(sheet, rows, cols), rounded: sides.rounded };
  const [{ r, sizes }, solve, verify] = [residual, inverse.solver(sheet, cols), check.on(sheet)];
  if (start) given.subtractProduct(sheet, b, y, residual);
  let gate = sheet.openGate(cols);
  for (let step = 0; step < steps; step++) {
    const next = sheet.gate(cols);
    solve(residual.rounded, correction, { gate });
    correct(sheet, y, correction, { gate });
    given.subtractProduct(sheet, b, y, residual, gate, next);
    gate = next;
  }
  verify(b, y, residual);

  const [x, rowShifts] = [sides.deliver(y), sheet.listed(scaling.rows)];
  const inOwnUnits = (vectors: Vectors): Measures => largest(sheet, [vectors, '<<', rowShifts, -1]);
  const spare = sheet.scratch(rows, cols);
  // Each measure is read back, so the largest sizes and residuals are taken from these two stores.
  const [floor, unit] = [maySpread ? SINGLE_REACH : 0, roundingOf(rows, isSingle) / ESTIMATE_SLACK];
  const floored = store(sheet, [sizes, '+', sheet.one, floor], spare);
  const [unsolved, shares, targets] = [
    inOwnUnits(r),
    largest(sheet, [r, '/', floored]),
    inOwnUnits(b),
  ];
  const inUnits = store(sheet, [r, '/', sheet.one, unit], spare).largest;
  const uncertainty = store(sheet, [spare, '+', sizes], spare);
  const [saved, moduli] = [sheet.save(y), stored.entries.isComplex ? moduliOf(sheet, y) : y];
  const iterate = {
    x,
    y: saved,
    moduli: moduli === y ? saved : sheet.save(moduli),
    uncertainty: sheet.save(uncertainty),
    largestUncertainties: uncertainty.largest,
    leastSizes: measure(sheet, 'least', sizes),
    shareOfB: largest(sheet, [sides.sizes, '/', sizes]),
    reciprocals: largest(sheet, [sheet.one, '/', moduli]),
  };
  if (isSingle) {
    given.subtractProduct(sheet, b, x.y, residual);
    verify(b, x.y, residual);
  }
  const afterRounding = isSingle ? inOwnUnits(r) : unsolved;
  await sheet.read();
  const largestSizes = floored.largest.map((size) => size - floor);
  const backwardError = (residuals: Measures, j: number): number =>
    quotient(residuals[j], originalNorm * x.norms[j] + targets[j]);
  return {
    ...iterate,
    largestSizes,
    errors: (j) => ({
      // The worse of the scaled system and the caller's.
      normwise: Math.max(quotient(unit * inUnits[j], largestSizes[j]), backwardError(unsolved, j)),
      componentwise: Math.min(1, shares[j]),
    }),
    backwardError: (j) => backwardError(afterRounding, j),
  };
}

function moduliOf(sheet: Sheet, y: Vectors): Vectors {
  const halves = (all: Vectors): Vectors[] => [rowsOf(all, 0, y.rows / 2), rowsOf(all, y.rows / 2)];
  const [[re, im], moduli] = [halves(y), sheet.scratch(y.rows, y.cols, 'f64')];
  for (const half of halves(moduli)) store(sheet, [re, 'hypot', im], half);
  return moduli;
}

/** Writes weights of at most 1 to a sheet, and tells their unit. */
type Weights = (sheet: Sheet, into: Vectors) => number;

/** As `propagate`. Unless all equations are in reach, the estimator's solves cannot speak for each entry. */
async function propagated(
  gpu: GpuBackend,
  { inverse, scaling, contraction }: ResidentSystem,
  { x, y, moduli, uncertainty, largestUncertainties, reciprocals }: Iterate,
  rounding: number,
  isInReach: boolean,
): Promise<Errors> {
  const [{ rows, cols }, { powers, top }] = [y.vectors, relativePowers(scaling.cols)];
  const live = indices(cols).filter((j) => largestUncertainties[j] > 0);
  if (live.length === 0) return { normwise: 0, componentwise: 0 };
  const xNorms = x.norms.map((norm) => norm / 2 ** top);
  /** In each row, the worst over the columns of a factor times `vectors`, or over them. That is at most `most` times the factor. */
  const worst =
    (
      vectors: Saved,
      operation: '*' | '/',
      most: Measures,
      factorOf: (j: number) => number,
    ): Weights =>
    (sheet, into) => {
      const unit = maxAbs(live.map((j) => factorOf(j) * most[j]));
      const factors = sheet.written(
        vectorOf(Float64Array.from(most, (_, j) => (live.includes(j) ? factorOf(j) / unit : 0))),
      );
      store(sheet, [across(factors), operation, sheet.restore(vectors)], into);
      return unit;
    };
  return estimateErrors<Weights>(
    {
      normwise: worst(uncertainty, '*', largestUncertainties, (j) => rounding / xNorms[j]),
      componentwise: worst(
        uncertainty,
        '*',
        largestUncertainties,
        (j) => rounding / x.scaledNorms[j],
      ),
      solution: (sheet, into) => (sheet.listed(powers, into), 1),
      perEntry:
        isInReach && live.every((j) => reciprocals[j] < Infinity)
          ? [worst(moduli, '/', reciprocals, (j) => x.scaledNorms[j])]
          : [],
    },
    live.map((j) => x.scaledNorms[j] / xNorms[j]),
    contraction,
    async (...all) => {
      const sheet = new Sheet(gpu, rows, ESTIMATE_ROOM + 3 * cols);
      const vectors = sheet.scratch(rows, all.length);
      const [left, ...rights] = all.map((weights, k) => weights(sheet, colsOf(vectors, k, k + 1)));
      const estimates = enqueueEstimate(
        sheet,
        inverse,
        true,
        colsOf(vectors, 0, 1),
        colsOf(vectors, 1),
      );
      await sheet.read();
      return estimates().map((estimate, k) => estimate * left * rights[k]);
    },
  );
}
