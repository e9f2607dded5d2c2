import fs from 'node:fs';
import { expect, test } from 'vitest';
import { lstsq, Matrix, solve } from 'trilith';
import { dataPath, describeWithData, loadData } from '../support/data.js';
import { DOUBLE_MODES, inModes } from '../support/modes.js';
import { expectClose, randomMatrix } from '../support/reference.js';

function loadRegression(name) {
  const lines = fs.readFileSync(dataPath(`nist/${name}.dat`), 'latin1').split('\n');
  const fields = (from, to) =>
    lines
      .slice(from, to)
      .map((line) => line.trim().split(/\s+/))
      .filter(([first]) => first);
  const parameters = fields(30, 60).filter(([label]) => /^B\d+$/.test(label));
  const [certified, deviations] = [1, 2].map((k) => parameters.map((row) => +row[k]));
  const data = fields(60).map((row) => row.map(Number));
  const power = (x, degree) => (degree === 0 ? 1 : power(x, degree - 1) * x);
  const design = data.map(([, ...x]) =>
    x.length > 1 ? [1, ...x] : certified.map((_, degree) => power(x[0], degree)),
  );
  return { design, y: data.map(([y]) => y), certified, deviations };
}

const digits = (x, certified) =>
  Math.min(...certified.map((value, i) => -Math.log10(Math.abs(x[i] / value - 1))));

/**
 * The minimum-norm or least-squares solution from the augmented system, by another route than QR.
 */
async function byAugmentedSystem(a, b) {
  const tall = a.rows >= a.cols ? a : a.transpose();
  const [m, order] = [tall.rows, a.rows + a.cols];
  const entry = (i, j) =>
    i < m && j < m
      ? +(i === j)
      : i >= m && j >= m
        ? 0
        : tall.get(Math.min(i, j), Math.max(i, j) - m);
  const rhs = new Float64Array(order);
  rhs.set(b, tall === a ? 0 : m);
  const { x } = await solve(Matrix.fromFunction(order, order, entry), rhs, { extraPrecise: true });
  return tall === a ? x.subarray(m) : x.subarray(0, m);
}

describeWithData('least squares on public data', () =>
  inModes('lstsq', DOUBLE_MODES, (env) => {
    // The digits of LAPACK's pivoted QR on scaled columns, and those required with extraPrecise.
    test.each([
      ['Norris', 13.1, 13],
      ['Longley', 11.1, 13],
      ['Filip', 7.5, 7],
      ['Wampler1', 9.7, 13],
      ['Wampler5', 6.2, 13],
    ])('NIST %s', async (name, lapack, required) => {
      const { design, y, certified, deviations } = loadRegression(name);
      const [plain, precise] = [
        await lstsq(design, y, env.options),
        await lstsq(design, y, { ...env.options, extraPrecise: true, standardErrors: true }),
      ];
      // Wampler1 is fitted exactly.
      if (deviations[0] === 0) expect(Math.max(...precise.standardErrors)).toBeLessThan(1e-9);
      else
        expect(digits(precise.standardErrors, deviations)).toBeGreaterThanOrEqual(
          name === 'Filip' ? 7 : 11,
        );
      expect(plain.rank).toBe(certified.length);
      expect(digits(plain.x, certified)).toBeGreaterThanOrEqual(lapack - 1);
      expect(digits(precise.x, certified)).toBeGreaterThanOrEqual(required);
    });

    test('lp_e226 and its transpose', async () => {
      const wide = await loadData('matrices/lp_e226.mtx');
      for (const a of [wide, wide.transpose()]) {
        const b = randomMatrix(a.rows, 1).data;
        const { x, rank } = await lstsq(a, b, env.options);
        expect(rank).toBe(223);
        expectClose(x, await byAugmentedSystem(a, b), 1e-10);
      }
    });
  }),
);
