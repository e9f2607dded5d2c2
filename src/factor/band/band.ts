// Band LU, QR and Cholesky in f64. They are bound by memory, so the CPU alone does them.

import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { located, type HostBlock } from '../../backend/cpu/host-matrix.js';
import { stepOf, type Step } from '../../backend/cpu/step.js';
import { coreKernels } from '../../backend/cpu/wasm/core.generated.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import type { Bandwidths } from '../../matrix/banded.js';
import { indices, ranges } from '../../matrix/dense.js';
import { times } from '../../matrix/scalar.js';
import { entryOf } from '../../matrix/scalars.js';
import { pivotValuesFrom, type Factors, type Kind } from '../factors.js';
import { reflectorSign } from '../qr/panel.js';

const STEP_FLOPS = 4e7;

/** The second block has a number for each column: its exchange or its τ, and 0 if it has none. */
export interface BandFactors extends Factors, Bandwidths {
  readonly blocks: readonly HostBlock[];
}

/** What the kernels take. They address a band as a dense matrix with a shorter stride. */
function argumentsOf({
  blocks: [{ storage }, numbers],
  lower,
  upper,
}: Omit<BandFactors, 'pivotValues'>): [
  kernels: ReturnType<typeof coreKernels>,
  shape: [order: number, lower: number, upper: number],
  at: [address: number, stride: number, numbers: number],
] {
  return [
    coreKernels(storage),
    [storage.cols, lower, upper],
    [storage.addressOf(upper, 0), storage.stride - 8, numbers.storage.address],
  ];
}

type Arguments = ReturnType<typeof argumentsOf>;

export interface BandKind extends Kind {
  /** Does the columns from `first` up to `end`. It gets what it returned for those before. */
  factor(args: Arguments, first: number, end: number, carried: number): number | void;
}

function bandKind(
  factor: BandKind['factor'],
  solve: (args: Arguments, x: number, adjoint: boolean) => Step,
): BandKind {
  return {
    factor,
    substitute(cpu: HostBackend, factors: BandFactors, b: HostBlock, adjoint) {
      const args = argumentsOf(factors);
      cpu.queue.spread(
        indices(b.cols).map((j) => [solve(args, located(b.colRange(j))[0], adjoint)]),
      );
    },
  };
}

export const BAND_LU = /* @__PURE__ */ bandKind(
  ([kernels, shape, at], first, end, reach) =>
    kernels.factorBandLu(...shape, first, end, reach, ...at),
  ([kernels, shape, at], x, adjoint) =>
    stepOf(adjoint ? kernels.solveBandLuAdjoint : kernels.solveBandLu, ...shape, ...at, x),
);

export const BAND_QR = /* @__PURE__ */ bandKind(
  ([kernels, shape, at], first, end) => kernels.factorBandQr(...shape, first, end, ...at),
  ([kernels, shape, at], x, adjoint) => stepOf(kernels.solveBandQr, ...shape, ...at, x, +adjoint),
);

export const BAND_CHOLESKY = /* @__PURE__ */ bandKind(
  ([kernels, [order, lower], [address, stride]], first, end) => {
    const failure = kernels.factorBandCholesky(order, lower, first, end, address, stride);
    if (failure > 0) throw new NotPositiveDefiniteError(failure);
  },
  ([kernels, [order, lower], [address, stride]], x) =>
    stepOf(kernels.solveBandCholesky, order, lower, address, stride, x),
);

/** `a` is compact storage, and is consumed. */
export async function factorBand(
  kind: BandKind,
  cpu: HostBackend,
  a: HostBlock,
  { lower, upper }: Bandwidths,
  progress: Progress,
): Promise<Factors> {
  const fill = kind === BAND_CHOLESKY ? 0 : lower;
  const [packed, numbers] = [
    fill ? cpu.allocate(a.rows + fill, a.cols) : a,
    cpu.allocate(a.cols, 1),
  ];
  if (fill) {
    cpu.fill(packed.rowRange(0, fill), 0);
    cpu.copy(a, packed.rowRange(fill));
    cpu.free(a);
  }
  await cpu.finish();
  const factors = { kind, blocks: [packed, numbers], pivots: {}, lower, upper: upper + fill };
  const width = Math.ceil(STEP_FLOPS / (2 * (lower + 8) * (factors.upper + 8)));
  let carried = 0;
  await cpu.scope.each(ranges(a.cols, width), ([first, end]) => {
    carried = kind.factor(argumentsOf(factors), first, end, carried) ?? 0;
    progress(end / a.cols);
  });
  return withPivotValues(factors);
}

export function withPivotValues(factors: Omit<BandFactors, 'pivotValues'>): BandFactors {
  const {
    kind,
    blocks: [packed, numbers],
  } = factors;
  const pivotValues = indices(packed.cols).map((j) => {
    const pivot = entryOf(packed.storage, factors.upper, j);
    // The matrix was equilibrated, so the squares are in range.
    return times(
      pivot,
      kind === BAND_CHOLESKY ? pivot : reflectorSign(entryOf(numbers.storage, j)),
    );
  });
  return { ...factors, ...pivotValuesFrom(pivotValues) };
}
