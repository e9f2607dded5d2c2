// The steps that `ops.fft` and the other transforms add to a plan, and the errors that they can report.

import type { Backend } from '../backend/backend.js';
import { HostMatrix } from '../backend/cpu/host-matrix.js';
import { GpuStorage } from '../backend/gpu/storage.js';
import { findExponents } from '../backend/ops/exponents.js';
import { operation } from '../backend/ops/operation.js';
import { faultIn, MOST_ENTRIES, rescale } from '../backend/ops/rescale.js';
import { backendFor } from '../backend/ops/strided.js';
import { freeCopies } from '../blas/call.js';
import { Matrices, type DeviceOperand } from '../blas/operands.js';
import { apartFrom, joinedPlanes } from '../device/blocks.js';
import { ArgumentError, LimitError, NonFiniteError, ShapeError } from '../errors.js';
import { Block } from '../matrix/block.js';
import { checkChoice, shapeText } from '../matrix/checks.js';
import { denseOf, ranges } from '../matrix/dense.js';
import { acceptOptions } from '../matrix/option-checks.js';
import type { CosineOptions } from '../signal/cosine.js';
import { checkedShape, halfOf } from '../signal/fourier.js';
import { passTable } from '../signal/passes.js';
import { growthOf, pointsOf, runStage, type Stage } from '../signal/plan.js';
import { arrange, type Arrangement } from './kernels/arrange.js';
import type { Recording } from './recording.js';
import { stagesOf, type Transform, type TransformName } from './transform-stages.js';

/**
 * The transforms of `trilith/signal` in a plan, in f32. Each transforms the columns of x, writes them to `result`, and
 * returns that. With `shape`, each column is a grid in row-major order.
 */
export interface TransformOps {
  /** The result is complex. */
  fft<R extends DeviceOperand>(
    x: DeviceOperand,
    result: R,
    options?: Pick<CosineOptions, 'shape'>,
  ): R;
  /** The result is complex. */
  ifft<R extends DeviceOperand>(
    x: DeviceOperand,
    result: R,
    options?: Pick<CosineOptions, 'shape'>,
  ): R;
  /** x is real. The result is complex, with ⌊n/2⌋ + 1 entries along the last axis. */
  rfft<R extends DeviceOperand>(
    x: DeviceOperand,
    result: R,
    options?: Pick<CosineOptions, 'shape'>,
  ): R;
  /** The result is real, and `shape` is that of its columns. */
  irfft<R extends DeviceOperand>(
    x: DeviceOperand,
    result: R,
    options?: Pick<CosineOptions, 'shape'>,
  ): R;
  /** The result is complex if x is. */
  dct<R extends DeviceOperand>(
    x: DeviceOperand,
    result: R,
    options?: Pick<CosineOptions, 'shape' | 'norm'>,
  ): R;
  /** The result is complex if x is. */
  idct<R extends DeviceOperand>(
    x: DeviceOperand,
    result: R,
    options?: Pick<CosineOptions, 'shape' | 'norm'>,
  ): R;
}

export function transformOps(recording: Recording): TransformOps {
  const op =
    (name: TransformName): TransformOps['dct'] =>
    (x, result, options = {}) => {
      recordTransform(recording, name, new Matrices(result, x).checkApart(), options);
      return result;
    };
  return {
    fft: op('fft'),
    ifft: op('ifft'),
    rfft: op('rfft'),
    irfft: op('irfft'),
    dct: op('dct'),
    idct: op('idct'),
  };
}

const isCosine = (name: TransformName): boolean => name.endsWith('dct');

function checkedTransform(
  name: TransformName,
  [result, x]: Block[],
  options: CosineOptions,
): Transform {
  acceptOptions(
    options,
    `${name}(x, result, { shape })`,
    isCosine(name) ? ['shape', 'norm'] : ['shape'],
  );
  if (isCosine(name)) checkChoice('norm', options.norm, ['backward', 'ortho']);
  if (x.storage.dtype !== 'f32' || options.precision === 'double')
    throw new ArgumentError(`The transforms of a plan are in f32, so ${name} cannot work in f64.`);
  if (name === 'rfft' && x.storage.isComplex)
    throw new ArgumentError('rfft is for real input. Use fft.');
  const isComplex = isCosine(name) ? !!x.storage.isComplex : name !== 'irfft';
  if (isComplex !== !!result.storage.isComplex)
    throw new ArgumentError(
      `The result of this ${name} is ${isComplex ? 'complex. Make it with { complex: true }' : 'real, but the matrix for it is complex'}.`,
    );
  const shape = checkedShape(name, options, x.rows, x.cols === 1);
  const rows = pointsOf(name === 'rfft' ? [...shape.slice(0, -1), halfOf(shape.at(-1)!)] : shape);
  if (result.rows !== rows || result.cols !== x.cols)
    throw new ShapeError(
      `For an x of ${shapeText(x)} and the shape [${shape.join(', ')}], ${name} gives ${rows}×${x.cols}, but the result is ${shapeText(result)}.`,
    );
  return { name, shape, norm: options.norm };
}

function recordTransform(
  recording: Recording,
  name: TransformName,
  { blocks, holdings }: Matrices,
  options: CosineOptions,
): void {
  const [[result, x], [{ engine, runtime }], { ledger }] = [blocks, holdings, recording];
  const transform = checkedTransform(name, blocks, options);
  if (x.isEmpty) return recording.add(holdings, { enqueue() {} });

  // The cosine transform takes the two parts of a complex column as two real signals.
  const signalsPerColumn = isCosine(name) ? x.planes.length : 1;
  const entries = Math.round(
    2 * signalsPerColumn * pointsOf(transform.shape) * growthOf(engine, transform.shape),
  );
  const room = Math.min(engine.bindingEntries, MOST_ENTRIES);
  if (entries > room)
    throw new LimitError(
      `In a plan, ${name} of the shape [${transform.shape.join(', ')}] needs ${4 * entries} bytes in one piece, but can have ${4 * room}.`,
    );
  const width = Math.min(x.cols, Math.floor(room / entries));
  const listed = stagesOf(transform, signalsPerColumn * width, engine, runtime.cpu.f64);
  const stages = engine.kind === 'gpu' ? withTables(recording, listed) : listed;

  const place = recording.nextStep(name);
  const groups = ranges(x.cols, width).map(([from, to]) => ({
    from,
    to,
    input: ledger.reserve((word) => {
      const { row, col, value } = faultIn(word, x.rows);
      return new NonFiniteError(`The input of ${place}`, row, from + col, value);
    }),
  }));
  const output = ledger.reserve(
    () => new LimitError(`The result of ${place} is too large for f32. Scale the input.`),
  );
  recording.add(holdings, {
    enqueue(backend, words) {
      const word = (at: number): Block => words.rowRange(at, at + 1);
      // One group is read whole before any of it is written.
      const source = groups.length > 1 ? apartFrom(backendFor(backend, x.storage), x, result) : x;
      for (const { from, to, input } of groups) {
        const [given, wanted] = [source, result].map((block) => block.colRange(from, to));
        const size = given.rows * given.cols;
        let data = backend.allocate(2 * signalsPerColumn * size, 1);
        const sizes = backend.allocate(given.cols, 1);
        backend.fill(sizes, 0);
        findExponents(backend, given, sizes, {});
        rescale(backend, given, seenAs(backend, data, given), {
          cols: [sizes, -1],
          report: word(input),
        });
        backend.fill(data.rowRange(given.planes.length * size), 0);
        for (const stage of stages) data = runAnyStage(backend, stage, data);
        rescale(backend, seenAs(backend, data, wanted), wanted, {
          cols: [sizes, 1],
          report: word(output),
        });
        backend.free(data, sizes);
      }
      freeCopies(backend, [source], [x]);
    },
  });
}

/** The same stages, with their tables as constants of the plan. */
function withTables(recording: Recording, stages: (Stage | Arrangement)[]): typeof stages {
  const tables = new Map<Float64Array, Block>();
  const tableOf = (numbers: Float64Array): Block => {
    if (!tables.has(numbers)) {
      const entries = denseOf(numbers.length, 1, Float32Array.from(numbers));
      tables.set(numbers, recording.matrix(entries.rows, 1, entries, entries).block);
    }
    return tables.get(numbers)!;
  };
  return stages.map((stage) => {
    if (Array.isArray(stage))
      return stage.map((pass) => ({ ...pass, table: tableOf(passTable(pass)) }));
    return 'factors' in stage ? { ...stage, table: tableOf(stage.factors) } : stage;
  });
}

function runAnyStage(backend: Backend, stage: Stage | Arrangement, data: Block): Block {
  if (!('way' in stage)) return runStage(backend, stage, data);
  const result = backend.allocate((data.rows / stage.given) * stage.wanted, 1);
  arrange(backend, stage, data, result);
  backend.free(data);
  return result;
}

/** The start of a column as a matrix like `model`, with one plane after the other. */
function seenAs(backend: Backend, column: Block, { rows, cols, planes }: Block): Block {
  const both = reshaped(backend, column, rows, planes.length * cols);
  return joinedPlanes(planes.map((_, part) => both.colRange(part * cols, (part + 1) * cols)));
}

/** It borrows the memory of a whole column. */
const reshaped = /* @__PURE__ */ operation({
  cpu: (_, { storage }: Block, rows: number, cols: number): Block =>
    Block.of(new HostMatrix(rows, cols, storage, storage as HostMatrix)),
  gpu: (_, { storage }: Block, rows: number, cols: number): Block =>
    Block.of(new GpuStorage(storage.dtype, rows, cols, rows, cols, (storage as GpuStorage).slabs)),
});
