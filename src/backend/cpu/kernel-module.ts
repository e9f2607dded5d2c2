import { LimitError } from '../../errors.js';
import type { Dtype } from '../../matrix/dtype.js';
import { heap } from './heap.js';

/** Gives a module's kernels for one precision, compiling them on first use. */
export type KernelModule<Kernels> = (dtype: Dtype) => Kernels;

/** `binaries` are encoded as text, best first; the first that the engine accepts is used. */
export function kernelModule<Kernels>(
  binaries: Partial<Record<Dtype, string[]>>,
  blas?: KernelModule<unknown>,
): KernelModule<Kernels> {
  const instances: Partial<Record<Dtype, Kernels>> = {};
  const instantiate = (dtype: Dtype): Kernels => {
    const candidates = binaries[dtype]!.map(decode);
    const { memory } = heap();
    const binary = candidates.find((bytes) => WebAssembly.validate(bytes)) ?? candidates[0];
    const linked = (blas?.(dtype) ?? {}) as WebAssembly.ModuleImports;
    const imports = { env: { memory }, 'blas-imports': linked };
    try {
      return new WebAssembly.Instance(new WebAssembly.Module(binary), imports).exports as Kernels;
    } catch (cause) {
      throw new LimitError(`WebAssembly could not be compiled. ${whyNot(binary, cause)}`, {
        cause,
      });
    }
  };
  return (dtype) => (instances[dtype] ??= instantiate(dtype));
}

function whyNot(binary: BufferSource, cause: unknown): string {
  if (!WebAssembly.validate(binary)) return 'Trilith needs an engine with WebAssembly SIMD.';
  if (cause instanceof RangeError) return 'There is not enough memory.';
  return "A Content-Security-Policy has to allow 'wasm-unsafe-eval' in its script-src.";
}

/** The codes 35 to 122 stand for 0 to 87, and 123 and 124 add 88 and 176 to the next. */
function decode(text: string): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(text.length);
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 122) bytes[length] = 88 * (code - 122);
    else bytes[length++] += code - 35;
  }
  return bytes.subarray(0, length);
}
