import { describe, expect, test } from 'vitest';
import { createContext, Matrix, NotPositiveDefiniteError } from 'trilith';
import { SparseMatrix } from 'trilith/sparse';
import { compute } from '../../src/context/job.js';
import { climb } from '../../src/factor/ladder/ladder.js';
import { Entries } from '../../src/factor/scaling/entries.js';
import { entryGraph } from '../../src/factor/scaling/entry-graph.js';
import { equilibrateDense } from '../../src/factor/scaling/equilibrate-dense.js';
import { equilibrating, scaleEntries } from '../../src/factor/scaling/equilibrate.js';
import { bandFrom } from '../../src/matrix/banded.js';
import { copied } from '../../src/matrix/dense.js';
import { readerOf, tabulated } from '../../src/matrix/planes.js';

async function inJob(work) {
  const context = await createContext({ backend: 'cpu', threads: 1 });
  return compute({ context }, { dtype: 'f64' }, work).finally(() => context.dispose());
}

describe('the ladder', () => {
  /** Each attempt is [name, dtype, outcome]: a margin, 'unfit' or 'breakdown'. It logs what is tried and freed. */
  function ladderOf({ runtime }, log, label, rows) {
    const memory = (name) => [{ release: () => log.push(`free ${name}`) }];
    const attempts = rows.map(([name, dtype, outcome]) => ({
      engine: runtime.cpu[dtype],
      method: {
        name,
        isDefinite: name === 'cholesky',
        async factor() {
          log.push(`${label} ${dtype} ${name}`);
          if (outcome === 'breakdown') throw new NotPositiveDefiniteError(1);
          return outcome;
        },
      },
    }));
    const examine = async (outcome, { method }) => ({
      value: label,
      flaw: outcome === 'unfit' ? `${method.name} is unfit` : undefined,
      margin: outcome === 'unfit' ? 0 : outcome,
      resources: memory(`${label} ${method.name}`),
    });
    return { attempts, examine, resources: memory(label) };
  }
  const climbed = (first, second) =>
    inJob(async (job) => {
      const log = [];
      const rescaling = second && { ladder: async () => ladderOf(job, log, 'second', second) };
      const rung = await climb(job, ladderOf(job, log, 'first', first), () => {}, [], rescaling);
      return { ...rung, log, reserve: rung.reserve.map(({ method }) => method.name) };
    });

  test('a breakdown leads to the next method, and unfit f32 factors straight to f64', async () => {
    const { log, reasons, reserve } = await climbed([
      ['cholesky', 'f32', 'breakdown'],
      ['lu', 'f32', 'unfit'],
      ['qr', 'f32', 1],
      ['lu', 'f64', 1],
      ['qr', 'f64', 1],
    ]);
    expect(log).toEqual(['first f32 cholesky', 'first f32 lu', 'free first lu', 'first f64 lu']);
    expect(reasons).toEqual(['the matrix is not positive definite in f32', 'lu is unfit']);
    expect(reserve).toEqual(['qr']);
  });

  test('with no f64 in reserve it goes on in f32, and keeps the last factors even if unfit', async () => {
    const { log, flaw } = await climbed([
      ['lu', 'f32', 'unfit'],
      ['qr', 'f32', 'unfit'],
    ]);
    expect(log).toEqual(['first f32 lu', 'free first lu', 'first f32 qr']);
    expect(flaw).toBe('qr is unfit');
  });

  test.each([
    [0.3, 'first', 'second'],
    [0.5, 'second', 'first'],
  ])('a second scaling with margin %f against 0.1 leaves the %s', async (margin, kept, dropped) => {
    const { value, log } = await climbed(
      [['lu', 'f64', 0.1]],
      [
        ['lu', 'f32', 1],
        ['cholesky', 'f64', 1],
        ['lu', 'f64', margin],
      ],
    );
    expect(value).toBe(kept);
    expect(log).toEqual(['first f64 lu', 'second f64 lu', `free ${dropped}`, `free ${dropped} lu`]);
  });

  test('Cholesky factors get no second scaling', async () => {
    const { log } = await climbed([['cholesky', 'f64', 1e-20]], [['lu', 'f64', 1]]);
    expect(log).toEqual(['first f64 cholesky']);
  });
});

test.each([false, true])('all storages get the same equilibration (complex: %s)', (isComplex) =>
  inJob(async ({ scope }) => {
    const [n, widths, format] = [7, { lower: 2, upper: 1 }, { dtype: 'f64', isComplex }];
    // Scaling the rows takes column 3 out of range, and column 5 is zero.
    const units = [0, 400, -30, -700, 7, -Infinity, 500];
    const entry = (i, j, part) =>
      i - j > 2 || j - i > 1 ? 0 : (1 + i + 2 * j + part) * 2 ** (units[j] + 40 * i - 100);
    const dense = tabulated(n, n, format, entry);
    const band = bandFrom(n, widths, format, readerOf(dense));
    const [re, im] = [0, 1].map(
      (part) => SparseMatrix.from(Matrix.fromFunction(n, n, (i, j) => entry(i, j, part))).entries,
    );
    const sparse = { ...re, planes: isComplex ? [...re.planes, ...im.planes] : re.planes };
    const expected = await equilibrateDense(scope, dense, {}, scope.host(n, n, format));
    const graph = await entryGraph(scope, Entries.dense(dense));
    const { planes } = sparse;
    for (const [entries, target] of [
      [dense, copied(dense)].map((a) => Entries.dense(a)),
      [band.entries, copied(band.entries)].map((a) => Entries.dense(a, widths)),
      [sparse, { ...sparse, planes: planes.map((plane) => plane.slice()) }].map(Entries.sparse),
    ]) {
      expect(await entryGraph(scope, entries)).toEqual(graph);
      const scaling = await equilibrating(scope, entries);
      expect(scaling).toEqual(expected.scaling);
      const { norm, originalNorm } = await scaleEntries(scope, entries, scaling, target);
      expect(norm).toBeCloseTo(expected.norm, 13);
      expect(originalNorm.value).toBeCloseTo(expected.originalNorm.value, 13);
      expect(originalNorm.exponent).toBe(expected.originalNorm.exponent);
    }
  }),
);
