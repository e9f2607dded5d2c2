// The two operations that transforms are made of. Their data is one column, with a plane of real parts and one of
// imaginary parts.

import type { Backend, Engine } from '../backend/backend.js';
import { heap } from '../backend/cpu/heap.js';
import { hostWork, stepOf } from '../backend/cpu/step.js';
import { evenRanges, passTiles } from '../backend/cpu/tiling.js';
import { fourierKernels } from '../backend/cpu/wasm/fourier.generated.js';
import type { Kernel } from '../backend/gpu/kernels.js';
import { fftShader, modulateShader } from '../backend/gpu/shaders.generated.js';
import { MAX_GRID, regionOf } from '../backend/gpu/storage.js';
import { locatedAll, operation } from '../backend/ops/operation.js';
import { Block } from '../matrix/block.js';
import { denseOf, indices, ranges } from '../matrix/dense.js';
import { readBack } from '../transfer/download.js';
import { remembered, rootTable, splitRoots } from './roots.js';

/**
 * A pass of Stockham's algorithm, whose length is radix·rest. It reads [outer][r][m][inner], transforms along r,
 * multiplies by the root of that length to the power k·m, and writes [outer][m][k][inner].
 */
export interface Pass {
  readonly radix: number;
  readonly rest: number;
  readonly inner: number;
  readonly scale: number;
  /** The planes change places, which makes it an inverse. */
  readonly isInverse: boolean;
  /** Its table, if the GPU has that already. */
  readonly table?: Block;
}

/** Multiplies [outer][given][inner] by `factors` along the middle, and cuts or pads that to `wanted`. */
export interface Modulation extends Pick<Pass, 'inner' | 'isInverse' | 'table'> {
  readonly given: number;
  readonly wanted: number;
  readonly factors: Float64Array;
}

export const GPU_RADIX_LIMITS: [number, number] = [8, 13];

/** The largest radix of a pass, and the largest prime in one. */
export function radixLimits({ kind }: Engine): [number, number] {
  return kind === 'gpu' ? GPU_RADIX_LIMITS : [2048, 61];
}

export const MAX_INVOCATIONS = 64 * MAX_GRID;
const STEP_POINTS = 2 ** 20;

function planeStarts({ rows }: Block, isInverse: boolean): number[] {
  return isInverse ? [rows / 2, 0] : [0, rows / 2];
}

function planeAddresses(block: Block, isInverse: boolean): [number, number] {
  const [[address, size]] = locatedAll(block);
  const [re, im] = planeStarts(block, isInverse);
  return [address + re * size, address + im * size];
}

function tableOn(backend: Backend, numbers: Float64Array): Block {
  const block = backend.allocate(numbers.length, 1);
  backend.write(
    denseOf(numbers.length, 1, backend.dtype === 'f32' ? Float32Array.from(numbers) : numbers),
    block,
  );
  return block;
}

/** Where decimation in frequency leaves each output, by the radices of kernels/signal/butterflies.ts. */
function placeOfOutput(k: number, n: number): number {
  if (n === 1) return 0;
  const twos = 31 - Math.clz32(n & -n);
  let radix = n >> twos === 1 ? (twos & 1 ? 2 : 4) : 3;
  while (n % radix !== 0) radix += 2;
  return (k % radix) * (n / radix) + placeOfOutput(Math.floor(k / radix), n / radix);
}

/** Runs a step on one column made of the first entries of a square, and writes its result back there. */
export async function onColumn(
  backend: Backend,
  [a, c]: Block[],
  [rows, resultRows]: number[],
  step: (source: Block, target: Block) => void,
): Promise<void> {
  const [source, target, entries] = [
    backend.allocate(rows, 1),
    backend.allocate(resultRows, 1),
    await readBack(backend, a),
  ];
  backend.write(denseOf(rows, 1, entries.data.subarray(0, rows)), source);
  step(source, target);
  entries.data.set((await readBack(backend, target)).data);
  backend.write(entries, c);
}

const passKernels = new Map<number, Kernel<typeof fftShader>>();

export function passKernel(radix: number): Kernel<typeof fftShader> {
  const [pass, rows] = [
    { radix, rest: 15, inner: 3, scale: 0.5, isInverse: false },
    2 * 2 * radix * 45,
  ];
  if (!passKernels.has(radix))
    passKernels.set(radix, {
      shader: fftShader,
      constants: { RADIX: radix },
      trial: (backend, a, _, c) =>
        onColumn(backend, [a, c], [rows, rows], (source, target) =>
          runPassOn(backend, pass, source, target),
        ),
    });
  return passKernels.get(radix)!;
}

export const MODULATE: Kernel<typeof modulateShader> = {
  shader: modulateShader,
  trial(backend, a, _, c) {
    const modulation = {
      given: 20,
      wanted: 30,
      inner: 3,
      isInverse: true,
      factors: rootTable(23, 20, (k) => k),
    };
    return onColumn(backend, [a, c], [240, 360], (source, target) =>
      modulate(backend, modulation, source, target),
    );
  },
};

const ownRoots = (radix: number): Float64Array =>
  remembered(`all ${radix}`, () => rootTable(radix, radix, (k) => k));

/** As the shader reads it. */
export function passTable({ radix, rest }: Pass): Float64Array {
  return Float64Array.from([...ownRoots(radix), ...splitRoots(radix * rest).table]);
}

export const runPassOn = /* @__PURE__ */ operation({
  cpu(cpu, { radix, rest, inner, scale, isInverse }: Pass, source: Block, target: Block): void {
    const { scope, queue } = cpu;
    const [{ bits, table }, points] = [splitRoots(radix * rest), source.rows / 2];
    const [roots, split, order] = [
      scope.host(2 * radix, 1, cpu),
      scope.host(table.length, 1, 'f64'),
      scope.host(radix + 2, 1, 'f32'),
    ];
    roots.data.set(ownRoots(radix));
    split.data.set(table);
    new Int32Array(heap().buffer, order.address, radix).set(
      remembered(`order ${radix}`, () =>
        Float64Array.from(indices(radix), (k) => 128 * placeOfOutput(k, radix)),
      ),
    );
    const flops = 5 * points * Math.log2(2 * radix);
    hostWork.flops += flops;
    const planes = [
      ...planeAddresses(source, isInverse),
      ...planeAddresses(target, isInverse),
    ] as const;
    const tiles = evenRanges(
      points / radix,
      Math.max(Math.ceil(points / STEP_POINTS), queue.sharesOf(3 * flops)),
      16,
    );
    queue.spread(
      tiles.map((lines) => [
        stepOf(
          fourierKernels(cpu.dtype).transformLines,
          ...lines,
          radix,
          rest,
          inner,
          scale,
          ...planes,
          roots.address,
          order.address,
          split.address,
          bits,
        ),
      ]),
    );
    cpu.free(...[roots, split, order].map((matrix) => Block.of(matrix)));
  },

  gpu(gpu, pass: Pass, source: Block, target: Block): void {
    const { radix, rest, inner, scale, isInverse } = pass;
    const [{ bits }, lines, [re, im]] = [
      splitRoots(radix * rest),
      source.rows / 2 / radix,
      planeStarts(source, isInverse),
    ];
    const roots = pass.table ?? tableOn(gpu, passTable(pass));
    for (const [first, end] of ranges(lines, MAX_INVOCATIONS))
      gpu.work.stream.dispatch(
        passKernel(radix),
        { first, lines, rest, inner, re, im, bits, scale },
        {
          source: regionOf(source).slab,
          roots: regionOf(roots).slab,
          result: regionOf(target).slab,
        },
        {
          workgroups: [Math.ceil((end - first) / 64), 1],
          flops: 8 * radix * radix * (end - first),
          entries: 4 * radix * (end - first),
          traffic: 4 * gpu.work.entryBytes * radix * (end - first),
        },
      );
    if (!pass.table) gpu.free(roots);
  },
});

export const modulate = /* @__PURE__ */ operation({
  cpu(
    cpu,
    { given, wanted, inner, isInverse, factors }: Modulation,
    source: Block,
    target: Block,
  ): void {
    const table = cpu.scope.host(factors.length, 1, cpu);
    table.data.set(factors);
    const planes = [
      ...planeAddresses(source, isInverse),
      ...planeAddresses(target, isInverse),
    ] as const;
    passTiles(cpu.queue, target.rows, target.rows / 2, (from, to) => [
      stepOf(
        fourierKernels(cpu.dtype).modulateLines,
        from,
        to,
        given,
        wanted,
        inner,
        ...planes,
        table.address,
      ),
    ]);
    cpu.free(Block.of(table));
  },

  gpu(gpu, modulation: Modulation, source: Block, target: Block): void {
    const { given, wanted, inner, isInverse, factors } = modulation;
    const [table, total] = [modulation.table ?? tableOn(gpu, factors), target.rows / 2];
    const planes = [source, target].flatMap((block) => planeStarts(block, isInverse));
    for (const [first, end] of ranges(total, MAX_INVOCATIONS))
      gpu.work.stream.dispatch(
        MODULATE,
        { first, total, given, wanted, inner, planes },
        {
          source: regionOf(source).slab,
          factors: regionOf(table).slab,
          result: regionOf(target).slab,
        },
        {
          workgroups: [Math.ceil((end - first) / 64), 1],
          entries: 4 * (end - first),
          traffic: 4 * gpu.work.entryBytes * (end - first),
        },
      );
    if (!modulation.table) gpu.free(table);
  },
});
