// Entrywise arithmetic, with scalars that may lie on the backend and are read when it runs.
import { Block } from '../../matrix/block.js';
import { imaginaryPart, realPart, type Scalar } from '../../matrix/scalar.js';
import type { Backend } from '../backend.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { stepOf } from '../cpu/step.js';
import { passTiles } from '../cpu/tiling.js';
import { stridedKernels } from '../cpu/wasm/strided.generated.js';
import type { GpuBackend } from '../gpu/gpu-backend.js';
import { combineShader, doubleCombineShader } from '../gpu/shaders.generated.js';
import { columnParts, MAX_GRID, rowParts } from '../gpu/storage.js';
import { operation } from './operation.js';
import {
  isByRows,
  kernelFor,
  kernelPair,
  onDevice,
  onHost,
  partOf,
  powerOfTwoFrom,
  THREADS,
  withStrided,
} from './strided.js';

/** A number, or a block. One row, one column or one entry is broadcast. */
export type Term = Block | Scalar;

/** x·y for one entry y, where 0 gives 0 whatever x holds; x·y; and x / y. The kernels number them in this order. */
const MODES = ['multiple', 'product', 'quotient'] as const;
export type Combination = (typeof MODES)[number];

/** With an operand that lies the other way, a workgroup has so many rows, and uses whole cache lines of both. */
const CROSSED_HEIGHT = 16;

export const COMBINE = /* @__PURE__ */ kernelPair(combineShader, doubleCombineShader, trial);

function trial(backend: Backend, a: Block, c: Block): void {
  const [x, y] = [a.view(1, 2, 19, 11), a.view(3, 40, 11, 19).adjoint];
  const [first, second] = [c.view(0, 0, 19, 11), c.view(20, 1, 19, 11).conjugate];
  const divisor = c.view(50, 0, 1, 11);
  combine(backend, 'product', x, y, a.view(2, 0, 1, 1), first);
  combine(backend, 'multiple', 3, 2.5, 0.5, divisor);
  combine(backend, 'quotient', first, divisor, -2, second);
}

/**
 * C = (x combined with y) + beta·C, for one entry beta. With beta 0 the old C has no effect. An operand may be exactly C,
 * and is complex only if C is.
 */
export function combine(
  backend: Backend,
  how: Combination,
  x: Term,
  y: Term,
  beta: Term,
  c: Block,
): void {
  if (c.isEmpty) return;
  const isRead = beta instanceof Block || realPart(beta) !== 0 || imaginaryPart(beta) !== 0;
  withStrided(backend, { result: c, isRead }, blocksOf([x, y, beta]), (target, blocks) => {
    // The kernels run down the columns of the result.
    const isFlipped = target.rows === 1 || (target.cols > 1 && isByRows(target));
    const oriented = (block: Block): Block => (isFlipped ? block.transposed : block);
    const terms = [x, y, beta].map((term) =>
      term instanceof Block ? oriented(blocks.shift()!) : term,
    );
    combineStrided(backend, MODES.indexOf(how), terms, oriented(target));
  });
}

function blocksOf(terms: Term[]): Block[] {
  return terms.filter((term) => term instanceof Block);
}

const combineStrided = /* @__PURE__ */ operation({ cpu: combineOnCpu, gpu: combineOnGpu });

function combineOnCpu(cpu: CpuBackend, mode: number, terms: Term[], c: Block): void {
  const numbers = Block.of(cpu.scope.host(1, terms.length, c.storage));
  const [x, y, beta] = terms.map((term, k) => {
    if (term instanceof Block) return term;
    const parts = [realPart(term), imaginaryPart(term)].slice(0, c.planes.length);
    numbers.storage.data.set(parts, k * parts.length);
    return numbers.colRange(k, k + 1);
  });
  const [at, , , gap, sign] = onHost(beta);
  const kernel = stridedKernels(cpu.dtype).combineEntries;
  const isTall = c.rows > 64 * c.cols;
  passTiles(cpu.queue, c.rows * c.cols, isTall ? c.rows : c.cols, (from, to) => {
    const [left, right, part] = [x, y, c].map((block) =>
      isTall ? partOf(block, [from, to], [0, c.cols]) : partOf(block, [0, c.rows], [from, to]),
    );
    const { rows, cols } = part;
    return [
      stepOf(
        kernel,
        rows,
        cols,
        mode,
        ...onHost(left),
        ...onHost(right),
        at,
        gap,
        sign,
        ...onHost(part),
      ),
    ];
  });
  cpu.free(numbers);
}

function combineOnGpu({ work, dtype }: GpuBackend, mode: number, terms: Term[], c: Block): void {
  const blocks = [c, ...blocksOf(terms)];
  const planes = blocks.map(({ planes: [re] }) => re);
  const isCrossed =
    c.cols * CROSSED_HEIGHT >= THREADS &&
    planes.some(({ rows, cols, isTransposed }) => isTransposed && rows > 1 && cols > 1);
  const height = Math.min(powerOfTwoFrom(c.rows), isCrossed ? CROSSED_HEIGHT : THREADS);
  const width = THREADS / height;
  const constants = new Uint32Array(4 * terms.length);
  const numbers = new (dtype === 'f32' ? Float32Array : Float64Array)(constants.buffer);
  const isConstant = terms.map((term, k) => {
    if (term instanceof Block) return 0;
    numbers.set([realPart(term), imaginaryPart(term)], (k * numbers.length) / terms.length);
    return 1;
  });
  const [wide, tall] = (['cols', 'rows'] as const).map((side) =>
    planes.filter((plane) => plane[side] === c[side]),
  );
  const moved = blocks.reduce(
    (sum, { rows, cols, planes }) => sum + rows * cols * planes.length,
    0,
  );
  const bytesPerEntry = (work.entryBytes * moved) / (c.rows * c.cols);
  for (const cols of columnParts(MAX_GRID * width, ...wide)) {
    for (const rows of rowParts(MAX_GRID * height, ...tall)) {
      const part = partOf(c, rows, cols);
      const operands = terms.map((term) =>
        term instanceof Block ? partOf(term, rows, cols) : undefined,
      );
      const { params, buffers } = onDevice(work, part, operands);
      const entries = part.rows * part.cols;
      work.stream.dispatch(
        kernelFor(COMBINE, blocks),
        { ...params, rows: part.rows, cols: part.cols, mode, height, isConstant, constants },
        buffers,
        {
          workgroups: [Math.ceil(part.rows / height), Math.ceil(part.cols / width)],
          entries,
          traffic: Math.round(bytesPerEntry * entries),
        },
      );
    }
  }
}
