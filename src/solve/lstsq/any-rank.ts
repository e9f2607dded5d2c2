// Least squares of minimum norm. The rank is decided on the column-equilibrated matrix, but the
// norm is that of the caller's own x. So: choose a basis among the columns, with A ≈ A_B·[I K]; fit
// A_B·z to b; and take the shortest x with [I K]·x = z.
import type { Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS, stage, type Progress } from '../../context/progress.js';
import { factorLu } from '../../factor/lu/blocked.js';
import { permutationOf, permuteColumns, selectColumns } from '../../factor/permutation.js';
import { factorQr } from '../../factor/qr/blocked.js';
import { factorPivotedQr } from '../../factor/qr/pivoted.js';
import { countAbove } from '../../factor/rank.js';
import type { Block } from '../../matrix/block.js';
import { columnData, euclidean, inverseOf, maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { doubleLike } from '../../matrix/dtype.js';
import { adjointReader, moduliOf, readerOf, selectRows, tabulated } from '../../matrix/planes.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';
import type { Accuracy } from './augmented.js';
import { extremeSingularValues } from './extremes.js';
import {
  equilibrateColumns,
  solveFullRank,
  type Equilibrated,
  type FullRankProblem,
} from './full-rank.js';
import { residualNorms } from './residual-norms.js';

/** Each costs a factorization, and matrices that hide even one from pivoting are contrived. */
const MAX_HIDDEN = 16;

interface Basis {
  /** The columns, those of the basis first. */
  order: number[];
  rank: number;
  /** The other columns in terms of the basis, both equilibrated. */
  coefficients: Dense;
}

export async function solveAnyRank(
  job: Job,
  a: Dense,
  scaled: Equilibrated,
  b: Dense,
  rtol: number,
  accuracy: Accuracy,
): Promise<{ x: Dense; rank: number; caveat?: string }> {
  const cpu = job.cpu('f64');
  const fullRank = async (tall: Dense, kind: FullRankProblem['kind'], b: Dense): Promise<Dense> => {
    const problem = { ...accuracy, tall: await equilibrateColumns(job, tall), kind, b };
    return (await solveFullRank(job, cpu.engine, problem, NO_PROGRESS)) as Dense;
  };
  const basis = await chooseBasis(
    cpu,
    await upload(cpu, scaled.a),
    rtol,
    stage(job.progress, 0, 0.7),
  );
  const { order, rank } = basis;
  if (rank === 0) return { x: zeros(a.cols, b.cols, doubleLike(a)), rank };
  const z = await fullRank(selectColumns(a, order.slice(0, rank)), 'least-squares', b);
  const place = inverseOf(order);
  const fitted = readerOf(z);
  const basic = tabulated(a.cols, b.cols, z, (i, j, part) =>
    place[i] < rank ? fitted(place[i], j, part) : 0,
  );
  if (rank === a.cols || !Number.isFinite(maxAbs(z.data))) return { x: basic, rank };

  const constraints = constraintsOf(basis, scaled.exponents);
  if (Number.isFinite(maxAbs(constraints.data))) {
    const rows = await pivotRows(cpu, constraints);
    const shortest = await fullRank(selectRows(constraints, rows), 'minimum-norm', z);
    const x = selectRows(shortest, inverseOf(rows.map((row) => order[row])));
    const [before, after] = [
      await residualNorms(job, scaled, b, basic),
      await residualNorms(job, scaled, b, x),
    ];
    const slack = Math.sqrt(Math.max(rtol, 1e-16));
    if (after.every((norm, j) => norm <= before[j] + slack * euclidean(columnData(b, j))))
      return { x, rank };
  }
  return {
    x: basic,
    rank,
    caveat: 'the columns differ too much in scale to find the shortest x; this one fits as well',
  };
}

async function chooseBasis(
  cpu: Backend,
  a: Block,
  rtol: number,
  progress: Progress,
): Promise<Basis> {
  const pivoted = await factorPivotedQr(cpu, a, progress);
  let { r, permutation: order } = pivoted;
  let rank = countAbove(pivoted.diagonal, rtol);
  // Pivoting can miss a dependency, as in Kahan's matrix. The column most involved leaves (Chan
  // 1987).
  for (let hidden = 0; hidden < MAX_HIDDEN && rank > 1; hidden++) {
    const { smallest, weakest } = await extremeSingularValues(cpu, r.view(0, 0, rank, rank));
    if (smallest * Math.sqrt(rank) > rtol * Math.abs(pivoted.diagonal[0])) break;
    const { data: weights } = moduliOf(weakest);
    const largest = maxAbs(weights);
    const leaving = Math.max(
      0,
      weights.findIndex((entry) => Math.abs(entry) === largest),
    );
    const moved = [...order.keys()].filter((j) => j !== leaving).concat(leaving);
    permuteColumns(cpu, r, moved);
    const again = await factorQr(cpu, r, NO_PROGRESS);
    cpu.free(again.y, again.t);
    [r, order, rank] = [again.r, moved.map((j) => order[j]), rank - 1];
  }
  const { a11, a12 } = r.rowRange(0, rank).quadrants(rank);
  cpu.trsm(a11, a12, { triangle: 'upper' });
  const coefficients = await readBack(cpu, a12);
  // Rounding dust would tie a large column to a small one, and be magnified by their ratio.
  for (let j = 0; j < coefficients.cols; j++) {
    const column = columnData(coefficients, j);
    const dust = Math.min(rtol, 1e-13) * maxAbs(column);
    column.forEach((entry, i) => Math.abs(entry) <= dust && (column[i] = 0));
  }
  return { order, rank, coefficients };
}

/** [I K]ᴴ in the caller's units; its row i is for x[order[i]]. */
function constraintsOf({ order, rank, coefficients }: Basis, exponents: Int32Array): Dense {
  const entry = adjointReader(coefficients);
  return tabulated(order.length, rank, coefficients, (i, j, part) => {
    if (i < rank) return +(i === j && !part);
    return timesPowerOfTwo(entry(i - rank, j, part), exponents[order[j]] - exponents[order[i]]);
  });
}

/**
 * Householder QR respects rows of very different size only if each pivot row is its column's
 * largest.
 */
async function pivotRows(cpu: Backend, a: Dense): Promise<number[]> {
  const { pivots, blocks } = await factorLu(cpu, await upload(cpu, a), NO_PROGRESS);
  cpu.free(...blocks);
  return permutationOf(pivots.rows, a.rows);
}
