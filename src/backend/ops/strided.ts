// Operands as the kernels of `combine` and `reduce` take them: real or complex, with any strides.
import type { Block } from '../../matrix/block.js';
import type { Format } from '../../matrix/dtype.js';
import { realBackend, type Backend } from '../backend.js';
import { ComplexBackend, complexTrial } from '../complex/complex-backend.js';
import { warmed } from '../gpu/common-kernels.js';
import type { Kernel } from '../gpu/kernels.js';
import type { AnyShader } from '../gpu/shader.js';
import { isBoundTwice, regionOf, type Slab } from '../gpu/storage.js';
import type { Workspace } from '../gpu/workspace.js';
import { locatedAll } from './operation.js';

/** The invocations in a workgroup of either shader. */
export const THREADS = 128;

/** A step is 0 along a side of length 1, which broadcasts it. The sign is that of the imaginary part, or 0. */
type Strided = [start: number, down: number, across: number, gap: number, sign: number];

/** The same backend, for matrices of this format. */
export function backendFor(backend: Backend, { isComplex }: Format): Backend {
  const real = realBackend(backend);
  return isComplex ? new ComplexBackend(real) : real;
}

export function isAnyComplex(...blocks: Block[]): boolean {
  return blocks.some(({ storage }) => storage.isComplex);
}

export function powerOfTwoFrom(least: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(least, 1)));
}

/** Whether the entries of a row are neighbours in memory. */
export function isByRows(block: Block): boolean {
  return block.planes[0].isTransposed;
}

/** Whether each imaginary part lies the same distance from its real part, in one slab. */
function isJoined({ planes: [re, im = re] }: Block): boolean {
  return (
    re.storage === im.storage &&
    re.storageCol === im.storageCol &&
    re.isTransposed === im.isTransposed
  );
}

/** Gives `run` the blocks, with a stand-in for each that the kernels cannot take where it lies. */
export function withStrided(
  backend: Backend,
  { result, isRead }: { result: Block; isRead: boolean },
  operands: Block[],
  run: (result: Block, operands: Block[]) => void,
): void {
  const copy = (from: Block, to: Block): void => backendFor(backend, from.storage).copy(from, to);
  const standIns: Block[] = [];
  const standIn = (block: Block, isFilled: boolean): Block => {
    const made = backendFor(backend, block.storage).allocate(block.rows, block.cols);
    if (isFilled) copy(block, made);
    standIns.push(made);
    return made;
  };
  const target = isJoined(result) ? result : standIn(result, isRead);
  // No dispatch may read one binding of a buffer and write another.
  run(
    target,
    operands.map((block) =>
      isJoined(block) && !isBoundTwice(block.planes[0], target.planes[0])
        ? block
        : standIn(block, true),
    ),
  );
  if (target !== result) copy(target, result);
  if (standIns.length > 0) backend.free(...standIns);
}

/** The part of an operand that goes with these rows and columns of the whole. */
export function partOf(block: Block, rows: [number, number], cols: [number, number]): Block {
  const wide = block.rows === 1 ? block : block.rowRange(...rows);
  return block.cols === 1 ? wide : wide.colRange(...cols);
}

function stridedOf(block: Block, [[start, down, across], imaginary]: number[][]): Strided {
  return [
    start,
    block.rows === 1 ? 0 : down,
    block.cols === 1 ? 0 : across,
    imaginary ? imaginary[0] - start : 0,
    imaginary ? block.sign : 0,
  ];
}

export function onHost(block: Block): Strided {
  return stridedOf(block, locatedAll(...block.planes));
}

interface Bound {
  params: Record<'places' | 'signs' | 'isInResult', number[]>;
  buffers: Record<'first' | 'second' | 'third' | 'result', Slab>;
}

/** What shaders/include/operands.wgsl needs. Each block lies in one slab. */
export function onDevice(work: Workspace, target: Block, operands: (Block | undefined)[]): Bound {
  const blocks = [0, 1, 2].map((k) => operands[k] ?? work.nothing).concat(target);
  const regions = blocks.map(({ planes }) => planes.map(regionOf));
  const all = blocks.map((block, k) =>
    stridedOf(
      block,
      regions[k].map(({ offset, down, across }) => [offset, down, across]),
    ),
  );
  const slabs = regions.map(([{ slab }]) => slab);
  const result = slabs[3];
  const isInResult = slabs.map(({ binding }) => +(binding === result.binding));
  const [first, second, third] = slabs
    .slice(0, 3)
    .map((slab, k) => (isInResult[k] ? regionOf(work.nothing).slab : slab));
  return {
    params: {
      places: all.flatMap((strided) => strided.slice(0, 4)),
      signs: all.map((strided) => strided[4]),
      isInResult,
    },
    buffers: { first, second, third, result },
  };
}

/** One kernel serves real and complex entries in f32. In f64, where arithmetic is dear, complex ones have their own. */
export interface KernelPair<S extends AnyShader> {
  readonly usual: Kernel<S>;
  readonly doubleComplex: Kernel<S>;
}

export function kernelPair<S extends AnyShader>(
  shader: S,
  double: AnyShader,
  trial: (backend: Backend, a: Block, c: Block) => void,
): KernelPair<S> {
  const complex = complexTrial(trial)!;
  return {
    usual: warmed({
      shader,
      double,
      trial: (backend, a, b, c) =>
        backend.dtype === 'f32' ? complex(backend, a, b, c) : trial(backend, a, c),
    }),
    doubleComplex: { shader, double, constants: { PARTS: 2 }, trial: complex },
  };
}

export function kernelFor<S extends AnyShader>(pair: KernelPair<S>, blocks: Block[]): Kernel<S> {
  const isDouble = blocks[0].storage.dtype === 'f64';
  return isDouble && isAnyComplex(...blocks) ? pair.doubleComplex : pair.usual;
}
