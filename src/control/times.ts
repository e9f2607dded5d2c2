// The Riccati equations of continuous and discrete time.

import type { Job } from '../context/job.js';
import { stage } from '../context/progress.js';
import type { Selection } from '../eigen/nonsymmetric/reorder.js';
import { schurTask } from '../eigen/nonsymmetric/schur.js';
import { orderedQz } from '../eigen/pencil/qz.js';
import { entryLogs, envelopeOf, structureOf } from '../eigen/pencil/structure.js';
import { SingularMatrixError } from '../errors.js';
import { explicitQr } from '../factor/composite/explicit-qr.js';
import { multiply } from '../factor/composite/multiply.js';
import { inDouble, runTask } from '../factor/composite/task.js';
import { productTask } from '../factor/matmul.js';
import { SYLVESTER, type EquationKind } from '../functions/sylvester/bartels-stewart.js';
import {
  columnMaxima,
  difference,
  fromBlocks,
  hermitianPart,
  normalized,
  weightedSum,
} from '../matrix/arithmetic.js';
import { checkFinite } from '../matrix/checks.js';
import { denseColumns, indices, inverseOf, zeros, type Dense } from '../matrix/dense.js';
import { adjointOf, identityOf } from '../matrix/planes.js';
import { symmetricScaling } from '../matrix/powers.js';
import { orElse } from '../matrix/waiting.js';
import { solveTask } from '../solve/solve.js';
import { rescaled } from '../transfer/convert.js';
import { symplecticBalancing } from './hamiltonian.js';
import { STEIN } from './stein.js';

export interface Riccati {
  readonly a: Dense;
  readonly b: Dense;
  readonly q: Dense;
  readonly r: Dense;
}

/** Exponents: the states and inputs of the caller are 2^these times those of a scaled problem. */
export type RiccatiUnits = readonly [states: Int32Array, inputs: Int32Array];

/** What sets continuous and discrete time apart. */
export interface Time {
  readonly isDiscrete: boolean;
  readonly boundary: string;
  readonly equation: EquationKind;
  unitsFor(job: Job, problem: Riccati): Promise<RiccatiUnits>;
  /** A basis whose first `selected` columns span the stable subspace. */
  subspace(job: Job, problem: Riccati): Promise<{ Z: Dense; selected: number }>;

  /** How far an eigenvalue is on the stable side. */
  margin(re: number, im: number): number;
}

/** Units of the inputs in which each row of a symmetric matrix has a largest entry of about 1 (Ruiz 2001). */
export function inputUnitsFor(weight: Dense): Int32Array {
  // Entries that cancel to noise may differ from their mirror images, and then the steps would never end.
  const even = hermitianPart(weight);
  const units = new Int32Array(weight.rows);
  for (;;) {
    const { cols } = symmetricScaling(columnMaxima(rescaled(even, { rows: units, cols: units })));
    if (!cols.some(Boolean)) return units;
    cols.forEach((shift, j) => (units[j] += shift));
  }
}

function minusOf(a: Dense): Dense {
  return weightedSum([-1, a]);
}

/** A⁻¹·B in f64, with refinement. */
export async function solved(
  job: Job,
  a: Dense,
  b: Dense,
  allowIllConditioned = false,
): Promise<Dense> {
  const task = await solveTask(a, b, 'f64', { context: job.runtime, allowIllConditioned });
  return (await runTask(inDouble(job), ...task)).x;
}

async function hamiltonianOf(job: Job, { a, b, q, r }: Riccati): Promise<Dense> {
  const weighted = await orElse(
    () => solved(job, r, adjointOf(b)),
    (error) => {
      throw error instanceof SingularMatrixError
        ? new SingularMatrixError(error.rcond, 'R is singular, but care needs its inverse.')
        : error;
    },
  );
  const g = hermitianPart(await runTask(inDouble(job), ...productTask(b, weighted, 'f64')));
  return fromBlocks([a, minusOf(g)], [minusOf(q), minusOf(adjointOf(a))]);
}

export const CONTINUOUS: Time = {
  isDiscrete: false,
  boundary: 'the imaginary axis',
  equation: SYLVESTER,
  margin: (re) => -re,
  async unitsFor(job, problem) {
    const { units } = await symplecticBalancing(job.scope, await hamiltonianOf(job, problem));
    return [units, inputUnitsFor(problem.r)];
  },
  async subspace(job, problem) {
    const [h] = normalized(await hamiltonianOf(job, problem));
    const task = schurTask(h, job.engine.dtype, (re) => re < 0);
    return runTask(job, ...task, stage(job.progress, 0, 0.7));
  },
};

/** In the states, the costates and the inputs, so that nothing is inverted (Van Dooren 1981). */
function extendedPencil({ a, b, q, r }: Riccati): Dense[] {
  const [n, m] = [b.rows, b.cols];
  const [one, square, wide] = [identityOf(n, { dtype: 'f64' }), zeros(n, n), zeros(m, n)];
  return [
    fromBlocks([a, square, b], [minusOf(q), one, zeros(n, m)], [wide, wide, r]),
    fromBlocks(
      [one, square, zeros(n, m)],
      [square, adjointOf(a), zeros(n, m)],
      [wide, minusOf(adjointOf(b)), zeros(m, m)],
    ),
  ];
}

/**
 * With `isFast` the pencil (M, N) gives way to (M − N, M + N), whose eigenvalues are (λ − 1)/(λ + 1). That keeps apart
 * the poles of a system that is sampled so fast that all lie near 1.
 */
function discreteTime(isFast: boolean): Time {
  const pencilOf = (problem: Riccati): Dense[] => {
    const [left, right] = extendedPencil(problem);
    return isFast ? [difference(left, right), weightedSum([1, left], [1, right])] : [left, right];
  };
  return {
    isDiscrete: true,
    boundary: 'the unit circle',
    equation: STEIN,
    margin: (re, im) => 1 - Math.hypot(re, im),
    async unitsFor(job, problem) {
      const { rows: n, cols: m } = problem.b;
      const logs = envelopeOf(pencilOf(problem).map(entryLogs), isFast ? -52 : 0);
      const { orders, scaling } = await orElse(
        () => structureOf(job.scope, logs),
        (error) => {
          throw error instanceof SingularMatrixError
            ? new SingularMatrixError(0, 'R + Bᵀ·X·B is singular for every X, so there is no gain.')
            : error;
        },
      );
      const [rows, cols] = [scaling.rows, scaling.cols].map((exponents, side) =>
        inverseOf(orders[side]).map((place) => exponents[place]),
      );
      const common = isFast
        ? Math.round(indices(2 * n).reduce((sum, i) => sum + rows[i] + cols[i], 0) / (2 * n))
        : 0;
      // Of all changes of units, this one is nearest to the scaling that balances the pencil.
      return [
        Int32Array.from(indices(n), (i) => (cols[i] - cols[n + i] - rows[i] + rows[n + i]) >> 2),
        Int32Array.from(indices(m), (j) => (cols[2 * n + j] + rows[2 * n + j] - common) >> 1),
      ];
    },
    async subspace(job, problem) {
      const [pencil, size, m] = [pencilOf(problem), 2 * problem.b.rows, problem.b.cols];
      const { q } = await explicitQr(inDouble(job), denseColumns(pencil[0], size, size + m), {
        full: true,
      });
      // The rows that are orthogonal to the inputs' columns leave a pencil in the states and costates alone.
      const complement = denseColumns(q, m, size + m);
      const reduced: Dense[] = [];
      for (const matrix of pencil) {
        reduced.push(
          await multiply(inDouble(job), [complement, 'adjoint'], denseColumns(matrix, 0, size)),
        );
        checkFinite(reduced.at(-1)!, 'The pencil');
      }
      const isStable: Selection = (re, im) => (isFast ? re < 0 : Math.hypot(re, im) < 1);
      const [form] = await runTask(
        job,
        { dtype: job.engine.dtype, cpuOnly: true },
        (own) => orderedQz(own, reduced, isStable),
        stage(job.progress, 0, 0.7),
      );
      return form;
    },
  };
}

export const DISCRETE = /* @__PURE__ */ [false, true].map(discreteTime);
