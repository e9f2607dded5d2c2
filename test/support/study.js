// Holds solve's bounds against true errors, on the test systems of Demmel and others (2006).
import { ComplexMatrix, inv, matmul, Matrix, SingularMatrixError, solve } from 'trilith';
import { random, refinementSystem } from 'trilith/gallery';
import { errorsOf, exactSolve, moduli } from './exact-solve.js';

/** κ∞ of A·diag(weights), with its rows equilibrated. */
function condition(a, inverse, weights) {
  const n = a.rows;
  const [maxima, sums, inverseSums] = [0, 1, 2].map(() => new Float64Array(n));
  const sizesOf = ({ re, im, data }) =>
    data ?? Array.from(re.data, (x, at) => Math.hypot(x, im.data[at]));
  sizesOf(a).forEach((entry, at) => {
    const size = Math.abs(entry * weights[Math.floor(at / n)]);
    maxima[at % n] = Math.max(maxima[at % n], size);
    sums[at % n] += size;
  });
  sizesOf(inverse).forEach((entry, at) => {
    inverseSums[at % n] += Math.abs((entry * maxima[Math.floor(at / n)]) / weights[at % n]);
  });
  return Math.max(...sums.map((sum, i) => sum / maxima[i])) * Math.max(...inverseSums);
}

function unlessSingular(error) {
  if (!(error instanceof SingularMatrixError)) throw error;
}

/**
 * Four groups of unknowns, spread over 2²⁰⁰. Each equation sees its own group and the smaller ones,
 * so b fixes them all. In f32 the entries of b take most of the format's range.
 */
export async function spreadSystem(order, { seed, dtype, complex = false }) {
  const Kind = complex ? ComplexMatrix : Matrix;
  const draws = random(order, order + 2, { seed, complex });
  const reals = draws.re ?? draws;
  const groups = Array.from({ length: order }, (_, i) => Math.floor((4 * i) / order));
  const { A: dense } = await refinementSystem(order, { seed: seed + 1, dtype, complex });
  const entry = (i, j) =>
    groups[i] > groups[j]
      ? 0
      : groups[i] < groups[j] || seed % 2
        ? draws.get(i, j)
        : dense.get(i, j);
  const A = Kind.fromFunction(order, order, entry, { dtype });
  const x = groups.map(
    (group, i) =>
      (0.5 + Math.abs(reals.get(i, order))) * 2 ** (100 - Math.round((200 * group) / 3)),
  );
  const b = Kind.from(await matmul(A, x), { dtype }).column(0);
  // The reference needs the triangular order, and the solver gets no such help.
  const exact = exactSolve(A, b);
  const places = [...groups.keys()]
    .map((i) => [reals.get(i, order + 1), i])
    .sort(([p], [q]) => p - q)
    .map(([, i]) => i);
  const pick = (values, parts = values.length / order) =>
    values.map((_, at) => values[parts * places[Math.floor(at / parts)] + (at % parts)]);
  const inverse = await inv(A, { precision: 'double', allowIllConditioned: true }).catch(
    unlessSingular,
  );
  const permuted = (matrix) => matrix?.select(places, places);
  return {
    A: permuted(A),
    b: complex ? { re: pick(b.re), im: pick(b.im) } : pick(b),
    exact: { high: pick(exact.high), low: pick(exact.low) },
    inverse: permuted(inverse),
  };
}

export async function paperSystem(order, options) {
  const { A, b } = await refinementSystem(order, options);
  return withReference(A, b);
}

async function withReference(A, b) {
  const inverse = await inv(A, { precision: 'double', allowIllConditioned: true }).catch(
    unlessSingular,
  );
  return { A, b, exact: exactSolve(A, b), inverse };
}

/** The paper's system in even units, in which it stays on the device. Powers of two keep it exact. */
async function tameSystem(order, options) {
  const { A: given, b: side } = await refinementSystem(order, options);
  const unitOf = (values) => 2 ** -Math.floor(Math.log2(Math.max(...values.map(Math.abs))));
  const cols = Array.from({ length: order }, (_, j) => unitOf(given.column(j)));
  const rows = Array.from({ length: order }, (_, i) =>
    unitOf(cols.map((unit, j) => unit * given.get(i, j))),
  );
  const A = Matrix.fromFunction(order, order, (i, j) => rows[i] * cols[j] * given.get(i, j), given);
  return withReference(
    A,
    side.map((entry, i) => rows[i] * entry),
  );
}

export const SYSTEMS = {
  tame: tameSystem,
  paper: paperSystem,
  spread: spreadSystem,
  'complex-paper': (order, options) => paperSystem(order, { ...options, complex: true }),
  'complex-spread': (order, options) => spreadSystem(order, { ...options, complex: true }),
};

/** The condition number that each kind of bound goes by; Infinity for a singular system. */
export function conditionsOf({ A, exact, inverse }) {
  const by = (weights) => (inverse ? condition(A, inverse, weights) : Infinity);
  return {
    normwise: by(new Float64Array(A.rows).fill(1)),
    componentwise: by(moduli(exact.high, A.rows)),
  };
}

/**
 * Adds one system, solved in each context, to `tallies`: a Map from a group's name to its counts.
 */
export async function studySystem(tallies, contexts, dtype, order, seed, family = 'paper') {
  const system = await SYSTEMS[family](order, { seed, dtype });
  const [{ A, b, exact }, conditions] = [system, conditionsOf(system)];
  for (const context of contexts) {
    const call = (extraPrecise) => solve(A, b, { context, extraPrecise });
    const name = (input) => `${family} ${input} ${placeOf(context)}`;
    const floor = floorOf(order, dtype);
    await tally(tallies, name(dtype), call(dtype === 'f64'), { exact, conditions, floor });
    // Only without extra precision does a double solve stay on the device.
    if (dtype === 'f64' && context.panels === 'gpu')
      await tally(tallies, name('f64-plain'), call(false), { exact, floor });
  }
}

export const placeOf = ({ backend, panels }) => (panels === 'gpu' ? 'gpu-panels' : backend);

/** γu: half of a tight bound. */
export const floorOf = (order, dtype) =>
  Math.max(10, Math.sqrt(order)) * (dtype === 'f32' ? 2 ** -24 : 2 ** -53);

/** Counts the outcome of one call. Without `conditions`, nothing promises that its bounds are tight. */
export async function tally(tallies, name, call, { exact, conditions, floor }) {
  const result = await call.catch(unlessSingular);
  const errors = result && exact && errorsOf(result.x, exact);
  for (const kind of ['normwise', 'componentwise']) {
    // A matrix that is singular as a whole is refused, however tame some solution of it is.
    const isWithin =
      conditions?.[kind] < 1 / floor && (!!result || conditions.normwise < 1 / floor);
    const group = `${name} ${kind} ${conditions ? (isWithin ? 'within' : 'beyond') : 'any'}`;
    const counts = tallies.get(group) ?? {
      systems: 0,
      tight: 0,
      loose: 0,
      unsure: 0,
      refused: 0,
      wrong: 0,
      f64: 0,
    };
    const bound = result?.[kind === 'normwise' ? 'errorBound' : 'componentwiseErrorBound'];
    tallies.set(group, counts);
    counts.systems++;
    counts.f64 += result?.info.precision === 'double';
    if (!result) counts.refused++;
    // There is no exact solution, so any answer is wrong.
    else if (!exact) counts.wrong++;
    else if (bound === 1) counts.unsure++;
    else if (!(errors[kind] <= bound)) counts.wrong++;
    else counts[bound <= 2 * floor ? 'tight' : 'loose']++;
  }
}

/** The groups that break the promise: any bound too small, or within the limit any not tight. */
export function brokenGroups(tallies) {
  return [...tallies].filter(
    ([group, { systems, tight, wrong }]) =>
      wrong > 0 || (group.endsWith('within') && tight < systems),
  );
}
