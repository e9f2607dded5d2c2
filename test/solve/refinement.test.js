// The loop of iterative refinement and its rules, on measures that are given in advance.
import { describe, expect, test } from 'vitest';
import { refine } from '../../src/solve/refine/loop.js';
import {
  BackwardErrorRule,
  ContractionRule,
  FIXED_STEPS,
  ForwardErrorRule,
} from '../../src/solve/refine/rules.js';

/** Column j has the measure `sizes[j][step]`. Tells what the loop asked for. */
async function run(measure, sizes, maxSteps) {
  const rules = sizes.map(() => new ContractionRule({ normwise: 1e-3 }));
  const log = { residuals: [], corrections: 0, updates: sizes.map(() => 0) };
  const arithmetic = {
    async residual(active) {
      return { active, step: log.residuals.push([...active]) - 1 };
    },
    correction: async (residual) => (log.corrections++, residual),
    [measure]: ({ step }, j) => ({ size: sizes[j][step], normwise: sizes[j][step] }),
    update({ active }, j, k) {
      expect(active[k]).toBe(j);
      log.updates[j]++;
    },
  };
  expect(await refine(arithmetic, rules, maxSteps)).toBe(true);
  return { ...log, states: rules.map(({ state }) => state) };
}

const statesOf = (rule, steps) => steps.map((step) => (rule.observe(step), rule.state)).join(' ');

describe('the loop', () => {
  const SIZES = [[0], [1, 0.9], [1, 0.1, 0]];
  const RESIDUALS = [[0, 1, 2], [1, 2], [2]];

  test('adds a correction that converges, and not one that stalls', async () => {
    expect(await run('measureCorrection', SIZES)).toEqual({
      residuals: RESIDUALS,
      corrections: 3,
      updates: [1, 1, 3],
      states: ['converged', 'stalled', 'converged'],
    });
  });

  test('leaves a column as it is once its residual has ended it', async () => {
    expect(await run('measureResidual', SIZES)).toEqual({
      residuals: RESIDUALS,
      corrections: 2,
      updates: [0, 1, 2],
      states: ['converged', 'stalled', 'converged'],
    });
  });

  test.each([
    ['measureCorrection', 2],
    ['measureResidual', 3],
  ])('at its limit, with %s, has taken %i residuals', async (measure, count) => {
    const { residuals, updates, states } = await run(measure, [[1, 0.5, 0.25, 0.125]], 2);
    expect([residuals.length, updates, states]).toEqual([count, [2], ['working']]);
  });

  test('takes fixed steps, and ends where the arithmetic fails', async () => {
    let x = 0;
    const arithmetic = {
      residual: async () => [8 - x],
      correction: async ([r]) => [r / 2],
      update: ([change]) => (x += change),
    };
    expect([await refine(arithmetic, [FIXED_STEPS], 2), x]).toEqual([true, 6]);
    for (const failing of ['residual', 'correction'])
      expect(await refine({ ...arithmetic, [failing]: async () => {} }, [FIXED_STEPS])).toBe(false);
    expect([await refine(arithmetic, []), x]).toEqual([true, 6]);
  });
});

describe('the rules', () => {
  test('either backward error keeps the steps going', () => {
    const states = (...pairs) =>
      statesOf(
        new BackwardErrorRule(1e-3),
        pairs.map(([normwise, componentwise]) => ({ normwise, componentwise })),
      );
    expect(states([0.1, 1], [0.01, 1], [0, 1])).toBe('working working stalled');
    expect(states([0, 1], [0, 0.5], [0, 0])).toBe('working working converged');
    expect(states([NaN, NaN])).toBe('stalled');
  });

  test('the forward error is followed entry by entry once all entries are stable', () => {
    const rule = new ForwardErrorRule(1e-3);
    const step = (normwise, componentwise) => ({ normwise, scaled: normwise, componentwise });
    expect([statesOf(rule, [step(0.1, 3)]), rule.componentwise]).toEqual(['working', undefined]);
    expect(statesOf(rule, [step(0.05, 0.2), step(1e-3, 0.05), step(1e-4, 1e-3)])).toBe(
      'working working converged',
    );
    expect([rule.normwise.error, rule.componentwise.error]).toEqual([2e-4, 1e-3 / 0.75]);
  });

  test('a size has to halve, unless the limits excuse it', () => {
    const states = (limits, ...sizes) =>
      statesOf(
        new ContractionRule({ normwise: 1e-6, ...limits }),
        sizes.map((size) => ({ size, normwise: size, componentwise: 10 * size })),
      );
    expect(states({}, 0.1, 0.05, 0.03)).toBe('working working stalled');
    expect(states({ componentwise: 0.01 }, 0.1, 1e-4)).toBe('working converged');
    expect(states({ isLagging: true }, 0.1, 0.2, 0.3)).toBe('working working stalled');
    expect(states({ isLagging: true }, 0.1, 0.6)).toBe('working stalled');
    expect(states({ stallsBelow: 0.01 }, 1, 2, 1e-3, 1e-3)).toBe('working working working stalled');
    for (const size of [NaN, Infinity]) expect(states({}, size)).toBe('stalled');
  });
});
