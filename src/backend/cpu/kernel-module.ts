import type { Dtype } from '../../matrix/dtype.js';
import { heap } from './heap.js';

/** Gives a module's kernels for one precision, compiling them on first use. */
export type KernelModule<Kernels> = (dtype: Dtype) => Kernels;

/** `binaries` are in base64, best first; the first that the engine accepts is used. */
export function kernelModule<Kernels>(
  binaries: Partial<Record<Dtype, string[]>>,
  blas?: KernelModule<unknown>,
): KernelModule<Kernels> {
  const instances: Partial<Record<Dtype, Kernels>> = {};
  const instantiate = (dtype: Dtype): Kernels => {
    const candidates = binaries[dtype]!.map(decode);
    const binary = candidates.find((bytes) => WebAssembly.validate(bytes)) ?? candidates[0];
    const linked = (blas?.(dtype) ?? {}) as WebAssembly.ModuleImports;
    const imports = { env: { memory: heap().memory }, 'blas-imports': linked };
    return new WebAssembly.Instance(new WebAssembly.Module(binary), imports).exports as Kernels;
  };
  return (dtype) => (instances[dtype] ??= instantiate(dtype));
}

function decode(base64: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
}
