// Solves [I A; Aᵀ 0]·[r; x] = [top; bottom] for a tall A of full rank by QR, and refines r and x
// together (Björck 1967). Least squares is bottom = 0. The minimum-norm solution of Aᵀ·r = bottom
// is top = 0. Refining x alone would not converge when the residual is large.
import type { Backend, Fingerprint } from '../../backend/backend.js';
import type { HostBlock, HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import { addDoubled, subtractAdjointDoubled, subtractDoubled } from '../../factor/doubled.js';
import type { HouseholderQr } from '../../factor/qr/blocked.js';
import { ormqr } from '../../routines/reflectors.js';
import { columnMaxima } from '../../matrix/arithmetic.js';
import { Block } from '../../matrix/block.js';
import { columnData, copied, euclidean, heightOf, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { columnModuli } from '../../matrix/planes.js';
import { columnScaling, negated } from '../../matrix/powers.js';
import { plus } from '../../matrix/scalar.js';
import { columnOf, innerProduct } from '../../matrix/scalars.js';
import { allOf } from '../../matrix/waiting.js';
import { readBack } from '../../transfer/download.js';
import { pacedRescale } from '../../transfer/passes.js';
import { expectNear, probeOf, reflectorRoundings, timesVector } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import { refine } from '../refine/loop.js';
import { ContractionRule } from '../refine/rules.js';
import { addTo, largestQuotient, quotient } from '../refine/vectors.js';
import type { Extremes } from './extremes.js';
import { perColumn } from './slices.js';

/** Entries that should be zero shrink for ever, so a correction this far below the rounding of the whole answer ends it too. */
const NEGLIGIBLE = 1e-8;

/** An m×k part above an n×k part. */
export type Stacked = readonly [upper: Dense, lower: Dense];

export interface TallFactors {
  readonly a: HostMatrix;
  readonly backend: Backend;
  readonly qr: HouseholderQr;
  readonly extremes: Extremes;
  /** Throws unless a device has solved the augmented system for these data. */
  readonly check?: (data: Stacked, solution: Stacked) => void;
}

/** Checks a device's solutions of the augmented system by a random probe. `fingerprint` is that of `a`, whose columns have about unit length. */
export async function correctionCheck(
  backend: Backend,
  a: HostMatrix,
  fingerprint: Fingerprint,
): Promise<TallFactors['check']> {
  const { scope } = backend;
  const [down, across] = [probeOf(a.rows), probeOf(a.cols)];
  const image = await timesVector(scope, a, across);
  const roundings = reflectorRoundings(a.rows + a.cols);
  return (data, solution) => {
    for (let j = 0; j < data[0].cols; j++) {
      const [f, g, r, x] = [...data, ...solution].map((part) => columnData(part, j));
      const scale = euclidean(f) + euclidean(g) + euclidean(r) + 4 * euclidean(x);
      const [m, n] = [a.rows, a.cols];
      const found = [
        plus(innerProduct(down, r, m), innerProduct(fingerprint.values, x, n)),
        innerProduct(image, r, m),
      ];
      const expected = [innerProduct(down, f, m), innerProduct(across, g, n)];
      const allowance = (k: number): number => roundings * scale * (k % 2 ? 4 : 1);
      expectNear(
        backend,
        'least-squares solution',
        columnOf(found).data,
        columnOf(expected).data,
        allowance,
      );
    }
  };
}

export interface Accuracy {
  readonly dtype: Dtype;
  readonly extraPrecise?: boolean;
}

/** `wanted` is the part of the solution that is the answer: 0 for r, 1 for x. */
export async function solveAugmented(
  job: Job,
  factors: TallFactors,
  data: Stacked,
  wanted: 0 | 1,
  { dtype, extraPrecise }: Accuracy,
): Promise<{ answer: Dense; hasConverged: boolean }> {
  const solution = await correctionFor(factors, data);
  const answer = solution[wanted];
  const residualOf = extraPrecise ? doubledResidual : plainResidual;
  const roundoff = ROUNDOFF[dtype];
  // It lags because an error in r reaches x only in the next step.
  const limits = { normwise: NEGLIGIBLE * roundoff, componentwise: roundoff, isLagging: true };
  const rules = Array.from({ length: answer.cols }, () => new ContractionRule(limits));
  await refine(
    {
      residual: () => residualOf(job, factors.a, data, solution),
      correction: (residual) => correctionFor(factors, residual),
      measureCorrection({ [wanted]: change }, j) {
        const size = euclidean(columnData(change, j));
        return {
          size,
          normwise: quotient(size, euclidean(columnData(answer, j))),
          componentwise: largestQuotient(columnModuli(change, j), columnModuli(answer, j)),
        };
      },
      update: (correction, j) =>
        solution.forEach((part, k) => addTo(columnData(part, j), columnData(correction[k], j))),
    },
    rules,
  );

  // Converged means as accurate as factors in f64 could make it.
  const { largest, smallest } = factors.extremes;
  const noise = extraPrecise ? ROUNDOFF.f64 ** 2 : ROUNDOFF.f64;
  const hasConverged = rules.every(({ last: { size } }, j) => {
    const [r, x] = solution.map((part) => euclidean(columnData(part, j)));
    const [own, sensitivity] = wanted === 1 ? [x, x + r / smallest] : [r, r];
    return size <= 16 * (roundoff * own + (noise * sensitivity * largest) / smallest);
  });
  return { answer, hasConverged };
}

/** One solve with the factors. Each column is scaled to about 1 first, since a small residual would underflow in f32. */
async function correctionFor(
  { backend, qr, check }: TallFactors,
  [f, g]: Stacked,
): Promise<Stacked> {
  const { scope } = backend;
  const others = columnMaxima(g);
  const sizes = (await perColumn(scope, f, columnMaxima)).map((size, j) =>
    Math.max(size, others[j]),
  );
  const scaling = columnScaling(sizes);
  const [d, h] = [await upload(backend, f, scaling), await upload(backend, g, scaling)];
  const [head, dx] = [d.rowRange(0, g.rows), backend.allocate(g.rows, g.cols)];
  ormqr(backend, qr, d, true);
  backend.trsm(qr.r.adjoint, h, { triangle: 'lower' });
  backend.copy(head, dx);
  backend.add(-1, h, 1, dx);
  backend.trsm(qr.r, dx, { triangle: 'upper' });
  backend.copy(h, head);
  ormqr(backend, qr, d);
  const parts = await allOf([d, dx].map((block) => readBack(backend, block)));
  backend.free(d, h, dx);
  const back = { cols: negated(scaling.cols) };
  const [upper, lower] = [
    await pacedRescale(scope, parts[0], back),
    await pacedRescale(scope, parts[1], back),
  ];
  check?.([f, g], [upper, lower]);
  return [upper, lower];
}

async function plainResidual(
  job: Job,
  a: HostMatrix,
  data: Stacked,
  solution: Stacked,
): Promise<Stacked> {
  const cpu = job.cpu('f64');
  const blocks: HostBlock[] = [];
  for (const part of [...data, ...solution]) blocks.push(await upload(cpu, part));
  const [f, g, r, x] = blocks;
  cpu.add(-1, r, 1, f);
  cpu.gemm(-1, Block.of(a), x, 1, f);
  cpu.gemm(-1, Block.of(a).adjoint, r, 1, g);
  const residual = [await readBack(cpu, f), await readBack(cpu, g)] as const;
  cpu.free(...blocks);
  return residual;
}

async function doubledResidual(
  { scope }: Job,
  a: HostMatrix,
  data: Stacked,
  [r, x]: Stacked,
): Promise<Stacked> {
  const [f, g] = data.map((part) => copied(part));
  for (let j = 0; j < f.cols; j++) {
    const rTail = new Float64Array(heightOf(f));
    addDoubled(
      columnData(f, j),
      rTail,
      columnData(r, j).map((entry) => -entry),
    );
    await subtractDoubled(scope, a, columnData(x, j), columnData(f, j), { rTail });
    await subtractAdjointDoubled(scope, a, columnData(r, j), columnData(g, j));
  }
  return [f, g];
}
