// Holds solve's bounds against true errors, on the test systems of Demmel and others (2006).
import { inv, SingularMatrixError, solve } from 'trilith';
import { refinementSystem } from 'trilith/gallery';
import { errorsOf, exactSolve } from './exact-solve.js';

/** κ∞ of A·diag(weights), with its rows equilibrated. */
function condition(a, inverse, weights) {
  const n = a.rows;
  const [maxima, sums, inverseSums] = [0, 1, 2].map(() => new Float64Array(n));
  a.data.forEach((entry, at) => {
    const size = Math.abs(entry * weights[Math.floor(at / n)]);
    maxima[at % n] = Math.max(maxima[at % n], size);
    sums[at % n] += size;
  });
  inverse.data.forEach((entry, at) => {
    inverseSums[at % n] += Math.abs((entry * maxima[Math.floor(at / n)]) / weights[at % n]);
  });
  return Math.max(...sums.map((sum, i) => sum / maxima[i])) * Math.max(...inverseSums);
}

function unlessSingular(error) {
  if (!(error instanceof SingularMatrixError)) throw error;
}

/**
 * Adds one system, solved in each context, to `tallies`: a Map from a group's name to its counts.
 */
export async function studySystem(tallies, contexts, dtype, order, seed) {
  const { A, b } = await refinementSystem(order, { seed, dtype });
  const exact = exactSolve(A, b);
  const inverse = await inv(A, { precision: 'double', allowIllConditioned: true }).catch(
    unlessSingular,
  );
  const weights = { normwise: new Float64Array(order).fill(1), componentwise: exact.high };
  const floor = Math.max(10, Math.sqrt(order)) * (dtype === 'f32' ? 2 ** -24 : 2 ** -53);
  for (const context of contexts) {
    const result = await solve(A, b, { context, extraPrecise: dtype === 'f64' }).catch(
      unlessSingular,
    );
    const errors = result && errorsOf(result.x, exact);
    for (const kind of ['normwise', 'componentwise']) {
      const isWithin = !!inverse && condition(A, inverse, weights[kind]) < 1 / floor;
      const group = [dtype, context.backend, kind, isWithin ? 'within' : 'beyond'].join(' ');
      const tally = tallies.get(group) ?? {
        systems: 0,
        tight: 0,
        loose: 0,
        unsure: 0,
        refused: 0,
        wrong: 0,
        f64: 0,
      };
      const bound = result?.[kind === 'normwise' ? 'errorBound' : 'componentwiseErrorBound'];
      tallies.set(group, tally);
      tally.systems++;
      tally.f64 += result?.info.precision === 'double';
      if (!result) tally.refused++;
      else if (bound === 1) tally.unsure++;
      else if (!(errors[kind] <= bound)) tally.wrong++;
      else tally[bound <= 2 * floor ? 'tight' : 'loose']++;
    }
  }
}

/** The groups that break the promise: any bound too small, or within the limit any not tight. */
export function brokenGroups(tallies) {
  return [...tallies].filter(
    ([group, { systems, tight, wrong }]) =>
      wrong > 0 || (group.endsWith('within') && tight < systems),
  );
}
