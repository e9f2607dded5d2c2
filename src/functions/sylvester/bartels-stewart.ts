// The method of Bartels and Stewart (1972), with the triangular equation halved recursively.

import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { located, type HostBlock, type HostMatrix } from '../../backend/cpu/host-matrix.js';
import { triangularKernels } from '../../backend/cpu/wasm/triangular.generated.js';
import type { Job } from '../../context/job.js';
import { stage, type Progress } from '../../context/progress.js';
import { flipped } from '../../eigen/nonsymmetric/eigenvectors.js';
import { pairsOf } from '../../eigen/nonsymmetric/schur-window.js';
import { schurTask, type SchurResult } from '../../eigen/nonsymmetric/schur.js';
import { multiply } from '../../factor/composite/multiply.js';
import { onCpu, runTask } from '../../factor/composite/task.js';
import { subtractDoubled } from '../../factor/doubled.js';
import { selectColumns } from '../../factor/permutation.js';
import { fromBlocks } from '../../matrix/arithmetic.js';
import type { Quadrants } from '../../matrix/block.js';
import { columnData, denseOf, euclidean, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { imaginaryPart, negative, realPart, type Scalar } from '../../matrix/scalar.js';
import { diagonalScalars, entryOf } from '../../matrix/scalars.js';
import { readBack } from '../../transfer/download.js';
import { probeOf } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';

const LEAF_ORDER = 48;

type Form = Pick<SchurResult<Dense>, 'T' | 'Z'>;

/** What sets a linear matrix equation L(X) = C in A and B apart. */
export interface EquationKind {
  /** The powers of A and B together in a term of L. With 1, scaling both alike only scales X. */
  readonly degree: 1 | 2;
  /** Completes "an eigenvalue of its left factor and one of its right". */
  readonly failure: string;
  /** The eigenvalue of A that would make L singular, given this one of B. */
  opposite(value: Scalar): Scalar;
  /** Overwrites C with X for Schur forms. */
  solveTriangular(cpu: HostBackend, a: HostBlock, b: HostBlock, c: HostBlock): Promise<void>;
  /** R = R − L(X), if asked in double-double. */
  subtractImage(
    cpu: HostBackend,
    r: HostBlock,
    operands: [a: HostBlock, b: HostBlock, x: HostBlock],
    isDoubled: boolean,
  ): Promise<void>;
}

/** Cuts a Schur form near its middle, but not through a 2×2 block. It reads an entry, so no work on the form may be pending. */
export function halvesOf(t: HostBlock): Quadrants<HostMatrix> {
  const middle = t.rows >> 1;
  const splitsPair =
    !t.storage.isComplex &&
    entryOf(t.storage, t.storageRow + middle, t.storageCol + middle - 1) !== 0;
  return t.quadrants(middle + +splitsPair);
}

export async function solveTriangularSylvester(
  cpu: HostBackend,
  a: HostBlock,
  b: HostBlock,
  c: HostBlock,
): Promise<void> {
  await cpu.finish();
  if (Math.max(c.rows, c.cols) <= LEAF_ORDER) return solveSylvesterLeaf(a, b, c);
  const { a11, a12, a22 } = halvesOf(c.rows >= c.cols ? a : b);
  if (c.rows >= c.cols) {
    const [top, bottom] = c.splitRows(a11.rows);
    await solveTriangularSylvester(cpu, a22, b, bottom);
    cpu.gemm(-1, a12, bottom, 1, top);
    return solveTriangularSylvester(cpu, a11, b, top);
  }
  const [left, right] = c.splitCols(a11.rows);
  await solveTriangularSylvester(cpu, a, a11, left);
  cpu.gemm(-1, left, a12, 1, right);
  return solveTriangularSylvester(cpu, a, a22, right);
}

/** A·X + X·B = C */
export const SYLVESTER: EquationKind = {
  degree: 1,
  failure: 'add up to zero',
  opposite: negative,
  solveTriangular: solveTriangularSylvester,
  async subtractImage(cpu, r, [a, b, x], isDoubled) {
    if (!isDoubled) {
      cpu.gemm(-1, a, x, 1, r);
      return cpu.gemm(-1, x, b, 1, r);
    }
    // Column j of A·X + X·B is [A X] times column j of X above that of B.
    const both = cpu.allocate(r.rows, r.rows + r.cols);
    cpu.copy(a, both.colRange(0, r.rows));
    cpu.copy(x, both.colRange(r.rows));
    const [rest, weights] = [await readBack(cpu, r), fromBlocks([x.storage], [b.storage])];
    for (let j = 0; j < r.cols; j++)
      await subtractDoubled(
        cpu.scope,
        both.storage,
        columnData(weights, j),
        columnData(rest, j),
        {},
      );
    cpu.write(rest, r);
  },
};

/** An equation with the Schur forms of A and B, whose entries are at most about 1. */
export class ReducedEquation {
  /** Roughly the share of X that rounding errors can spoil: u·‖A‖ over the separation. */
  sensitivity = 0;

  /** The Schur forms are in the job's precision. With `isLyapunov` B is Aᴴ, and one of them serves both. */
  static async of(
    job: Job,
    kind: EquationKind,
    a: Dense,
    b: Dense,
    isLyapunov: boolean,
    progress: Progress,
  ): Promise<ReducedEquation> {
    const formOf = (side: Dense, from: number, to: number): Promise<Form> =>
      runTask(job, ...schurTask(side, job.engine.dtype), stage(progress, from, to));
    const left = await formOf(a, 0, isLyapunov ? 1 : 0.5);
    const right = isLyapunov
      ? { T: await flipped(job.scope, left.T), Z: selectColumns(left.Z, indices(a.rows).reverse()) }
      : await formOf(b, 0.5, 1);
    const equation = new ReducedEquation(job, kind, a, b, left, right);
    await equation.estimateSensitivity();
    return equation;
  }

  private constructor(
    private readonly job: Job,
    private readonly kind: EquationKind,
    private readonly a: Dense,
    private readonly b: Dense,
    private readonly left: Form,
    private readonly right: Form,
  ) {}

  get dtype(): Dtype {
    return this.left.T.dtype;
  }

  /** Whether two eigenvalues in 1×1 blocks cancel exactly, so that `solve` would replace a zero divisor by a tiny one. */
  get hasZeroPivot(): boolean {
    const [ofA, ofB] = [this.left.T, this.right.T].map((t) => {
      const pairs = pairsOf(t);
      return diagonalScalars(t).filter((_, i) => pairs[i] === 0);
    });
    const keyOf = (value: Scalar): string => `${realPart(value)} ${imaginaryPart(value)}`;
    const known = new Set(ofA.map(keyOf));
    return ofB.some((value) => known.has(keyOf(this.kind.opposite(value))));
  }

  /** In f64, and not finite if it overflows. */
  async solve(c: Dense): Promise<Dense> {
    const { job, left, right } = this;
    const y = await this.solveReduced(await multiply(job, [left.Z, 'adjoint'], c, right.Z));
    return multiply(job, left.Z, y, [right.Z, 'adjoint']);
  }

  /** C − L(X). With `isDoubled` it is computed in double-double. */
  residual(c: Dense, x: Dense, isDoubled: boolean): Promise<Dense> {
    return this.onCopy(c, [this.a, this.b, x], (cpu, r, [a, b, guess]) =>
      this.kind.subtractImage(cpu, r, [a, b, guess], isDoubled),
    );
  }

  private solveReduced(c: Dense): Promise<Dense> {
    return this.onCopy(c, [this.left.T, this.right.T], (cpu, x, [a, b]) =>
      this.kind.solveTriangular(cpu, a, b, x),
    );
  }

  /** Gives what `work` makes of a copy of `c`, in f64 on the CPU. */
  private onCopy(
    c: Dense,
    operands: Dense[],
    work: (cpu: HostBackend, c: HostBlock, operands: HostBlock[]) => void | Promise<void>,
  ): Promise<Dense> {
    return onCpu(this.job, this.a, async (backend) => {
      const blocks: HostBlock[] = [];
      for (const matrix of [c, ...operands]) blocks.push(await upload(backend, matrix));
      await work(backend, blocks[0], blocks.slice(1));
      return readBack(backend, blocks[0]);
    });
  }

  /** By two steps of inverse iteration, of which the second makes up for an unlucky start. */
  private async estimateSensitivity(): Promise<void> {
    const [m, n] = [this.a.rows, this.b.rows];
    const first = await this.solveReduced(denseOf(m, n, probeOf(m * n)));
    const size = euclidean(first.data);
    const second = await this.solveReduced(
      denseOf(
        m,
        n,
        first.data.map((entry) => entry / size),
        first.isComplex,
      ),
    );
    const norm = Math.max(maxAbs(this.left.T.data), maxAbs(this.right.T.data), 1);
    this.sensitivity =
      ROUNDOFF[this.dtype] * norm ** this.kind.degree * Math.max(size, euclidean(second.data));
  }
}

/** Solves A·X + X·B = C in place for small f64 host blocks. */
function solveSylvesterLeaf(a: HostBlock, b: HostBlock, c: HostBlock): void {
  const [[aAt, , lda], [bAt, , ldb], [cAt, , ldc]] = [a, b, c].map(located);
  triangularKernels(a.storage).sylvesterLeaf(c.rows, c.cols, aAt, lda, bAt, ldb, cAt, ldc);
}
