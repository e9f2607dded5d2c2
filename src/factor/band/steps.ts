// Band LU, QR and Cholesky in f64. They are bound by memory, so the CPU alone does them.
import type { Backend } from '../../backend/backend.js';
import type { CpuBackend } from '../../backend/cpu/cpu-backend.js';
import { located, type HostBlock, type HostMatrix } from '../../backend/cpu/host-matrix.js';
import { bandKernels } from '../../backend/cpu/wasm/band.generated.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import type { Banded } from '../../matrix/banded.js';
import type { Block } from '../../matrix/block.js';
import { ranges } from '../../matrix/dense.js';

const STEP_FLOPS = 4e7;

/** Enqueues the solve of each column of B. */
export type BandSolve = (cpu: Backend, b: Block, transpose: boolean) => void;

function denseView({ upper, entries }: Banded<HostMatrix>): [address: number, stride: number] {
  return [entries.addressOf(upper, 0), entries.stride - 8];
}

async function inSteps(
  cpu: Backend,
  band: Banded,
  progress: (fraction: number) => void,
  step: (first: number, end: number) => void,
): Promise<void> {
  const order = band.entries.cols;
  await cpu.finish();
  for (const [first, end] of ranges(
    order,
    Math.ceil(STEP_FLOPS / (2 * (band.lower + 8) * (band.upper + 8))),
  )) {
    step(first, end);
    progress(end / order);
    await cpu.scope.pace();
  }
}

function columnwise(solve: (x: number, transpose: boolean) => void): BandSolve {
  return (cpu, b, transpose) => {
    for (let j = 0; j < b.cols; j++)
      (cpu as CpuBackend).queue.join(() =>
        solve(located(b.colRange(j) as HostBlock)[0], transpose),
      );
  };
}

/**
 * `band.upper` includes `band.lower` empty diagonals for the fill. Row j is exchanged with j +
 * pivots[j].
 */
export async function factorBandLu(
  cpu: Backend,
  band: Banded<HostMatrix>,
  pivots: HostMatrix,
  progress: (fraction: number) => void,
): Promise<BandSolve> {
  const { factorLu, solveLu, solveLuTransposed } = bandKernels('f64');
  const shape = [band.entries.cols, band.lower, band.upper] as const;
  const at = [...denseView(band), pivots.address] as const;
  let reach = 0;
  await inSteps(
    cpu,
    band,
    progress,
    (first, end) => (reach = factorLu(...shape, first, end, reach, ...at)),
  );
  return columnwise((x, transpose) =>
    (transpose ? solveLuTransposed : solveLu)(...shape, ...at, x),
  );
}

/** The band is laid out as for LU. */
export async function factorBandQr(
  cpu: Backend,
  band: Banded<HostMatrix>,
  taus: HostMatrix,
  progress: (fraction: number) => void,
): Promise<BandSolve> {
  const { factorQr, solveQr } = bandKernels('f64');
  const shape = [band.entries.cols, band.lower, band.upper] as const;
  const at = [...denseView(band), taus.address] as const;
  await inSteps(cpu, band, progress, (first, end) => factorQr(...shape, first, end, ...at));
  return columnwise((x, transpose) => solveQr(...shape, ...at, x, +transpose));
}

export async function factorBandCholesky(
  cpu: Backend,
  band: Banded<HostMatrix>,
  progress: (fraction: number) => void,
): Promise<BandSolve> {
  const { factorCholesky, solveCholesky } = bandKernels('f64');
  const shape = [band.entries.cols, band.lower] as const;
  await inSteps(cpu, band, progress, (first, end) => {
    const failure = factorCholesky(...shape, first, end, ...denseView(band));
    if (failure > 0) throw new NotPositiveDefiniteError(failure);
  });
  return columnwise((x) => solveCholesky(...shape, ...denseView(band), x));
}
