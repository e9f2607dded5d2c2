// How right-hand sides get onto a sheet, and their solutions off it. Each column has its own power of two, which the
// device finds and applies, so neither has to pass through the host.

import { ComplexBackend } from '../../backend/complex/complex-backend.js';
import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import type { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import {
  residualVectors,
  type Blocks,
  type ResidualVectors,
} from '../../backend/gpu/resident/given-matrix.js';
import {
  across,
  largest,
  measure,
  store,
  type Measures,
} from '../../backend/gpu/resident/measure.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet, type Vectors } from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { DeviceMatrix } from '../../device/device-matrix.js';
import { freeAllBut } from '../../factor/composite/task.js';
import { Block } from '../../matrix/block.js';
import { columnData, denseColumns, maxAbs, ranges, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import type { Scaling } from '../../matrix/powers.js';
import type { Given, Keeper } from '../system/given.js';
import type { Errors } from '../refine/rules.js';
import { quotient } from '../refine/vectors.js';
import { realOn } from './attempt.js';
import { ResidualCheck } from './check.js';
import { send, storedOf } from './stored.js';

/** With more right-hand sides, the host's GEMM forms residuals faster than a device's software arithmetic does. */
export const MAX_RESIDENT_COLUMNS = 16;
/** On a sheet, for each column: b as a residual; and x with its powers of two, its rounding and the change by that. */
const [SIDE_ROOM, SOLUTION_ROOM] = [4, 7];
/** For all columns: the two probes of the check of b. */
const COMMON_ROOM = 3;

/** A batch of scaled right-hand sides on a sheet of its own. `r` has them in f64. */
export interface Sides extends ResidualVectors {
  readonly sheet: Sheet;
  /** Column j was divided by 2 to this power. */
  readonly exponents: Measures;
  /** Makes x of the scaled solution y. The last sheet to do so has its way. */
  deliver(y: Vectors): Delivered;
}

export interface Delivered {
  /** y as the rounding of x has left it. */
  readonly y: Vectors;
  /** The largest entries of y, and of x but for the column's power of two. */
  readonly scaledNorms: Measures;
  readonly norms: Measures;
  /** The relative change by that rounding, the worst over the columns. It leaves the ends of the range to the host. */
  loss(): Errors;
}

export interface Batches<X> {
  readonly engine: GpuEngine;
  readonly b: Given;
  /** Whether A is. If so, each column of b has its imaginary parts below the real ones; if not, those of a batch follow it. */
  readonly isComplex?: boolean;
  /** That of A. It has a power of two for each row of x. */
  readonly scaling: Scaling & { cols: Int32Array };
  readonly dtype: Dtype;
  /** What `work` takes of a sheet for each column, and for all, in vectors as long as one of b. */
  readonly room: readonly [each: number, all: number];
  readonly keeper: Keeper<X> | undefined;
}

/** For so many vectors of `rows` entries, and so many of `cols`, in terms of the first. */
export function roomFor(rows: number, cols: number, long: number, short: number): number {
  return long + Math.ceil((short * (cols + 3)) / rows);
}

/** Gives x, once `work` has delivered each batch of its columns. It may `load` a batch as often as it needs a sheet. */
export async function inBatches<X>(
  job: Job,
  batches: Batches<X>,
  progress: Progress,
  work: (load: () => Sides, count: number) => Promise<void>,
): Promise<Dense | X> {
  const { engine, b, isComplex, scaling, dtype, room, keeper } = batches;
  const [gpu, home] = [realOn(job, engine), dtype === 'f32' ? engine : engine.double];
  const blocks: Blocks = isComplex ? [2, 1] : [1, b.isComplex ? 2 : 1];
  const [rows, unknowns] = [blocks[0] * b.rows, scaling.cols.length];
  const x = keeper
    ? allocateResult(job, home, unknowns / blocks[0], b.cols, isComplex || b.isComplex)
    : zeros(unknowns, b.cols, { dtype });
  const [each, all] = [
    room[0] + roomFor(rows, unknowns, SIDE_ROOM, SOLUTION_ROOM),
    room[1] + roomFor(rows, unknowns, COMMON_ROOM, 1),
  ];
  const fitting = Math.min((Sheet.capacity(gpu, rows) - all) / each, MAX_RESIDENT_COLUMNS);
  const older = new Set(job.scope.resources);
  for (const [from, to] of ranges(b.cols, Math.max(1, Math.floor(fitting / blocks[1])))) {
    const part =
      b instanceof DeviceMatrix ? b.view(0, from, b.rows, to - from) : denseColumns(b, from, to);
    const target = x instanceof Block ? x.colRange(from, to) : denseColumns(x, from, to);
    const count = blocks[1] * part.cols;
    await work(await loaderOf(gpu, batches, part, blocks, target, each * count + all), count);
    await gpu.finish();
    freeAllBut(job.scope, older);
    progress(to / b.cols);
  }
  return x instanceof Block ? keeper!.keep(b.isComplex ? job.madeComplex() : job, x, home) : x;
}

export function allocateResult(
  job: Job,
  home: GpuEngine,
  rows: number,
  cols: number,
  isComplex?: boolean,
): Block {
  const real = realOn(job, home);
  return (isComplex ? new ComplexBackend(real) : real).allocate(rows, cols);
}

async function loaderOf(
  gpu: GpuBackend,
  { scaling, dtype }: Batches<unknown>,
  b: Given,
  blocks: Blocks,
  target: Block | Dense,
  room: number,
): Promise<() => Sides> {
  const stored = storedOf(b);
  const given = await send(gpu, stored, blocks);
  const [{ rows, cols }, negatedIdentity] = [given, zeros(given.cols, given.cols)];
  // Imaginary parts that follow the real ones are seen negated.
  for (let j = 0; j < cols; j++) negatedIdentity.data[j * (cols + 1)] = j < b.cols ? -1 : 1;
  return () => {
    // This also clears the columns' powers, so that they agree with the sheet even if the survey is skipped.
    given.scale(gpu, { rows: scaling.rows });
    const sheet = new Sheet(gpu, rows, room);
    const tops = across(
      given.transposed.surveyRows(sheet, { isScaled: true, equilibrates: true }).exponents,
    );
    const [exponents, shifts] = [measure(sheet, 'sum', tops), new Array<number>()];
    sheet.afterRead(() => {
      expectUsual(
        exponents.every((exponent) => exponent < 1e5),
        'b is not finite',
      );
      shifts.push(...exponents.map((exponent) => -exponent));
    });
    // The product with an identity is exact, and has a check.
    const [sides, units] = [residualVectors(sheet, rows, cols), sheet.written(negatedIdentity)];
    given.subtractProduct(sheet, sides.r, units, sides);
    new ResidualCheck(sheet, given, stored, { rows: scaling.rows, cols: shifts }).on(sheet)(
      undefined,
      units,
      sides,
    );
    return {
      ...sides,
      sheet,
      exponents,
      deliver: (y) => deliver(sheet, y, sheet.listed(scaling.cols), tops, dtype, target),
    };
  };
}

function deliver(
  sheet: Sheet,
  y: Vectors,
  ofRows: Vectors,
  ofCols: Vectors,
  dtype: Dtype,
  target: Block | Dense,
): Delivered {
  const { rows, cols } = y;
  const powers = store(sheet, [ofRows, '+', ofCols], sheet.scratch(rows, cols));
  const x = store(
    sheet,
    [y, '<<', powers],
    sheet[target instanceof Block ? 'scratch' : 'result'](rows, cols, dtype),
  );
  if (target instanceof Block) sheet.send(x, target);
  else sheet.afterRead(() => columnData(target, 0, cols).set(sheet.valuesOf(x).data));
  const rounded = store(sheet, [x, '<<', powers, -1], sheet.scratch(rows, cols, 'f64'));
  const change = store(sheet, [rounded, '+', y, -1], sheet.scratch(rows, cols, 'f64'));
  const [norms, changes] = [y, change].map((vectors) => largest(sheet, [vectors, '<<', ofRows]));
  const [scaledNorms, shares] = [largest(sheet, y), largest(sheet, [change, '/', y])];
  const worst = (parts: Measures, wholes: Measures): number =>
    maxAbs(parts.map((part, j) => quotient(part, wholes[j])));
  return {
    y: rounded,
    scaledNorms,
    norms,
    loss() {
      const normwise = worst(changes, norms);
      const allowed = dtype === 'f32' ? 2 * ROUNDOFF.f32 : 0;
      expectUsual(
        Math.max(normwise, worst(change.largest, scaledNorms)) <= allowed,
        'x is at an end of its range',
      );
      return { normwise, componentwise: maxAbs(shares) };
    },
  };
}
