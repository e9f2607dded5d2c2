// Error bounds for eigenvalues that hold for defective matrices too. A is a triangular T plus an error of measured norm δ.
// Split into clusters c with projectors of norm p, T has ‖(z − T)⁻¹‖ ≤ Σ p·‖(z − T_c)⁻¹‖. Where that stays below
// 1/δ all around a cluster, A has as many eigenvalues inside as T (Bauer and Fike 1960; Demmel 1983).

import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { triangularKernels } from '../../backend/cpu/wasm/triangular.generated.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { multiply } from '../../factor/composite/multiply.js';
import { onCpu, runTask } from '../../factor/composite/task.js';
import { balancing, similarity, topExponent } from '../../factor/scaling/balance.js';
import { difference, partOfMatrix } from '../../matrix/arithmetic.js';
import { Block } from '../../matrix/block.js';
import { columnData, dot, euclidean, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { fromPlanes, moduliOf } from '../../matrix/planes.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import {
  complexOf,
  hypotenuse,
  imaginaryPart,
  modulus,
  realPart,
  shiftedBy,
  type Complex,
  type Scalar,
} from '../../matrix/scalar.js';
import { diagonalScalars, entryOf, innerProduct } from '../../matrix/scalars.js';
import { rescaled } from '../../transfer/convert.js';
import { upload } from '../../transfer/upload.js';
import { flipped } from './eigenvectors.js';
import { writeEigenvectors } from './quasi-triangular.js';
import { SchurWindow } from './schur-window.js';
import { schurTask, triangularForm } from './schur.js';

/** An eigenvalue of A lies within `radius` of `centre`, a different one for each disc. */
interface Disc {
  readonly centre: Scalar;
  readonly radius: number;
}

interface Cluster {
  readonly members: number[];
  /** At this distance from its members, its term of the sum is 1/(2δ). */
  readonly radius: number;
}

/** 1/|yᴴ·x| for vectors of length 1. */
export function conditionsOf(right: Complex<Dense>, left: Complex<Dense>): Float64Array {
  const [x, y] = [right, left].map(({ re, im }) => fromPlanes(re, im));
  return new Float64Array(x.cols).map((_, j) =>
    Math.max(1, 1 / modulus(innerProduct(columnData(y, j), columnData(x, j), x.rows))),
  );
}

/** A bound on the error of each computed value, from a Schur form of its own. `job` is in f64. */
export async function eigenvalueBounds(
  job: Job,
  a: Dense,
  { re, im }: Complex<RealArray>,
): Promise<Float64Array> {
  const { permuted, blocks, exponents } = await balancing(job.scope, a, true);
  const discs: Disc[] = [];
  for (const span of blocks) {
    const [block, own] = [partOfMatrix(permuted, span, span), exponents.subarray(...span)];
    if (block.rows === 1) {
      discs.push({ centre: entryOf(block, 0), radius: 0 });
      continue;
    }
    const top = (await topExponent(job.scope, block, own))!;
    for (const { centre, radius } of await discsOf(job, rescaled(block, similarity(own, -top))))
      discs.push({
        centre: shiftedBy(centre, top),
        radius: timesPowerOfTwo(radius, top) + 2 * Number.MIN_VALUE,
      });
  }
  // Any pairing gives true bounds, and the closest pairs go first.
  const [x, y] = [realPart, imaginaryPart].map((part) => discs.map(({ centre }) => part(centre)));
  const free = new Set(discs.keys());
  const nearest = (k: number): [distance: number, disc: number] => {
    let best: [number, number] = [Infinity, -1];
    for (const j of free) {
      const distance = hypotenuse(re[k] - x[j], im[k] - y[j]);
      if (!(distance >= best[0]) || best[1] < 0) best = [distance, j];
    }
    return best;
  };
  const [distances, bounds] = [indices(a.rows).map((k) => nearest(k)[0]), new Float64Array(a.rows)];
  for (const k of indices(a.rows).sort((p, q) => distances[p] - distances[q])) {
    const [distance, j] = nearest(k);
    free.delete(j);
    bounds[k] = (distance + discs[j].radius) * (1 + 8 * ROUNDOFF.f64);
  }
  return bounds;
}

async function discsOf(job: Job, a: Dense): Promise<Disc[]> {
  const { T, Z } = await runTask(job, ...schurTask(a, 'f64'));
  const residual = difference(await multiply(job, a, Z), await multiply(job, Z, T));
  // δ is the residual of the Schur form, plus the rounding of that residual and of the rotations that follow.
  const delta = euclidean(residual.data) + 8 * ROUNDOFF.f64 * euclidean(a.data);
  const t = triangularForm(T);
  const values = diagonalScalars(t).map(complexOf);
  const apart = (i: number, j: number): number =>
    hypotenuse(values[i].re - values[j].re, values[i].im - values[j].im);
  const gap = (p: Cluster, q: Cluster): number =>
    p.members.reduce(
      (least, i) => q.members.reduce((min, j) => Math.min(min, apart(i, j)), least),
      Infinity,
    );

  return onCpu(job, t, async (cpu) => {
    const [right, left] = [
      await vectorGrowth(cpu, t),
      (await vectorGrowth(cpu, await flipped(cpu.scope, t))).reverse(),
    ];
    let clusters = right.map((growth, k): Cluster => ({
      members: [k],
      radius: 2 * delta * growth * left[k] || Infinity,
    }));
    const isApart = (own: Cluster): boolean =>
      clusters.reduce(
        (sum, other) =>
          other === own ? sum : sum + other.radius / Math.max(0, gap(own, other) - own.radius),
        0,
      ) < 1;
    while (!clusters.every(isApart)) {
      // The clusters whose radius is largest beside the gap to their nearest neighbour merge with it.
      const reaches = clusters.map((own) => {
        const gaps = clusters.map((other) => (other === own ? Infinity : gap(own, other)));
        const least = gaps.reduce((min, x) => Math.min(min, x));
        return { neighbour: gaps.indexOf(least), reach: own.radius / least };
      });
      const limit = Math.min(0.5, maxAbs(reaches.map(({ reach }) => reach)) / 2);
      const roots = indices(clusters.length);
      const rootOf = (k: number): number => (roots[k] === k ? k : (roots[k] = rootOf(roots[k])));
      reaches.forEach(
        ({ neighbour, reach }, k) => reach >= limit && (roots[rootOf(k)] = rootOf(neighbour)),
      );
      const groups = clusters.map((): Cluster[] => []);
      clusters.forEach((cluster, k) => groups[rootOf(k)].push(cluster));
      clusters = [];
      await cpu.scope.each(
        groups.filter((group) => group.length > 0),
        (group) => {
          const members = group.flatMap((cluster) => cluster.members);
          clusters.push(
            group.length === 1
              ? group[0]
              : { members, radius: radiusOf(cpu.scope, t, members, delta) },
          );
        },
      );
    }
    return clusters.flatMap(({ members, radius }) =>
      members.map((i) => ({
        centre: values[i],
        radius: radius + maxAbs(members.map((j) => apart(i, j))),
      })),
    );
  });
}

/** The length of each eigenvector of a triangular matrix, if its last entry is 1. */
async function vectorGrowth(cpu: HostBackend, t: Dense): Promise<number[]> {
  const n = t.rows;
  const [block, x] = [await upload(cpu, t), cpu.scope.host(n, n + 1, cpu)];
  await writeEigenvectors(cpu, block.storage, new Float64Array(n), [0, n], 2 * ROUNDOFF.f64, x);
  const growth = indices(n).map((k) => euclidean(columnData(x, k)) / modulus(entryOf(x, k, k)));
  cpu.free(block, Block.of(x));
  return growth;
}

function radiusOf(scope: Scope, t: Dense, members: number[], delta: number): number {
  const [n, m] = [t.rows, members.length];
  const moved = scope.host(n, n, t);
  moved.data.set(t.data);
  const [window, flags] = [new SchurWindow(scope, moved), new Int32Array(n)];
  for (const k of members) flags[k] = 1;
  window.gather(flags);
  const sizes = moduliOf(partOfMatrix(moved, [0, m], [0, m])).data.map((size, at) =>
    at % (m + 1) ? size : 0,
  );
  // The projector is [I R], where T₁₁·R − R·T₂₂ = T₁₂.
  const rest = columnData(moved, m, n);
  rest.forEach((entry, at) => (rest[at] = -entry));
  const [first, coupling, last] = [
    moved.addressOf(0, 0),
    moved.addressOf(0, m),
    moved.addressOf(m, m),
  ];
  if (m < n)
    triangularKernels(t).sylvesterLeaf(
      m,
      n - m,
      first,
      moved.stride,
      last,
      moved.stride,
      coupling,
      moved.stride,
    );
  const error =
    2 * delta * (Math.hypot(1, euclidean(partOfMatrix(moved, [0, m], [m, n]).data)) || Infinity);
  scope.free(moved, window.u);

  /** The geometric mean of the 1- and ∞-norms of (r − |N|)⁻¹, for the part N above the diagonal. */
  const resolvent = (r: number): number => {
    const [down, up] = [0, 1].map(() => new Float64Array(m).fill(1));
    for (let j = 0; j < m; j++) down[j] = (1 + dot(sizes.subarray(j * m, j * m + j), down)) / r;
    for (let j = m - 1; j >= 0; j--) {
      up[j] /= r;
      for (let i = 0; i < j; i++) up[i] += sizes[i + j * m] * up[j];
    }
    return Math.sqrt(maxAbs(down)) * Math.sqrt(maxAbs(up));
  };
  let [low, high] = [error, error + euclidean(sizes)];
  while (high > 1.05 * low) {
    const middle = Math.sqrt(low) * Math.sqrt(high);
    if (error * resolvent(middle) <= 1) high = middle;
    else low = middle;
  }
  return high;
}
