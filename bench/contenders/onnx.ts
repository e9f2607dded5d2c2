import * as ort from 'onnxruntime-web/webgpu';
import wasm from 'onnxruntime-web/ort-wasm-simd-threaded.asyncify.wasm?url';
import type { Runners } from './contender.js';
import { rowMajor, type Bridge } from './row-major.js';

/** A protobuf field: a number below 128, or text or a message of fewer than 128 bytes. */
function field(tag: number, value: number | string | number[]): number[] {
  if (typeof value === 'number') return [tag << 3, value];
  const bytes = typeof value === 'string' ? [...new TextEncoder().encode(value)] : value;
  return [(tag << 3) | 2, bytes.length, ...bytes];
}

/** The ONNX model c = MatMul(a, b), for f32 tensors of any shape. */
function matmulModel(): Uint8Array {
  const tensor = (name: string): number[] => [
    ...field(1, name),
    ...field(2, field(1, field(1, 1))),
  ];
  const node = [...field(1, 'a'), ...field(1, 'b'), ...field(2, 'c'), ...field(4, 'MatMul')];
  const graph = [
    field(1, node),
    field(2, 'product'),
    field(11, tensor('a')),
    field(11, tensor('b')),
    field(12, tensor('c')),
  ];
  return Uint8Array.from([...field(1, 8), ...field(7, graph.flat()), ...field(8, field(2, 17))]);
}

const onnx: Bridge<ort.Tensor> = {
  wrap: (data, shape) => new ort.Tensor('float32', data as Float32Array, shape),
  unwrap: async (tensor) => ({
    data: (await tensor.getData()) as Float32Array,
    shape: tensor.dims,
  }),
};

export async function load(): Promise<Runners> {
  Object.assign(ort.env.wasm, { wasmPaths: { wasm }, numThreads: 1 });
  const session = await ort.InferenceSession.create(matmulModel(), {
    executionProviders: ['webgpu'],
    // Otherwise it would quietly compute on the CPU if it found no GPU.
    extra: { session: { disable_cpu_ep_fallback: '1' } },
  });
  return { matmul: rowMajor(onnx, (inputs) => session.run(inputs)) };
}
