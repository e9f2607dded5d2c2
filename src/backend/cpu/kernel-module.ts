import { LimitError } from '../../errors.js';
import type { Dtype } from '../../matrix/dtype.js';
import { heap } from './heap.js';

type Bytes = Uint8Array<ArrayBuffer>;

/** Gives a module's kernels for one precision and address of scratch space, compiling them on first use. */
export type KernelModule<Kernels> = (dtype: Dtype, scratch?: number) => Kernels;

/**
 * Each of the `builds` after the first is given as edits of the one before. The last of a precision
 * that the engine accepts is used.
 */
export function kernelModule<Kernels>(
  builds: [dtype: Dtype, text: string][],
  blas?: KernelModule<unknown>,
): KernelModule<Kernels> {
  const instances: Record<Dtype, Record<number, Kernels>> = { f32: {}, f64: {} };
  const instantiate = (dtype: Dtype, scratch: number): Kernels => {
    const candidates: Bytes[] = [];
    let latest: Bytes | undefined;
    for (const [built, text] of builds) {
      latest = latest ? edited(latest, decode(text)) : decode(text);
      if (built === dtype) candidates.unshift(latest);
    }
    const { memory } = heap();
    const binary = candidates.find((bytes) => WebAssembly.validate(bytes)) ?? candidates[0];
    const linked = (blas?.(dtype, scratch) ?? {}) as WebAssembly.ModuleImports;
    const imports = { env: { memory }, workspace: { SCRATCH: scratch }, 'blas-imports': linked };
    try {
      return new WebAssembly.Instance(new WebAssembly.Module(binary), imports).exports as Kernels;
    } catch (cause) {
      throw new LimitError(`WebAssembly could not be compiled. ${whyNot(binary, cause)}`, {
        cause,
      });
    }
  };
  return (dtype, scratch = 0) => (instances[dtype][scratch] ??= instantiate(dtype, scratch));
}

function whyNot(binary: BufferSource, cause: unknown): string {
  if (!WebAssembly.validate(binary)) return 'Trilith needs an engine with WebAssembly SIMD.';
  if (cause instanceof RangeError) return 'There is not enough memory.';
  return "A Content-Security-Policy has to allow 'wasm-unsafe-eval' in its script-src.";
}

/** The codes 35 to 122 stand for 0 to 87, and 123 and 124 add 88 and 176 to the next. */
function decode(text: string): Bytes {
  const bytes = new Uint8Array(text.length);
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 122) bytes[length] = 88 * (code - 122);
    else bytes[length++] += code - 35;
  }
  return bytes.subarray(0, length);
}

/** An edit is the counts of bytes to keep, to drop and to insert, and then those to insert. */
function edited(before: Bytes, edits: Bytes): Bytes {
  const bytes = new Uint8Array(before.length + edits.length);
  let length = 0;
  for (let at = 0, from = 0; at < edits.length;) {
    for (let keep = edits[at++]; keep > 0; keep--) bytes[length++] = before[from++];
    from += edits[at++];
    for (let insert = edits[at++]; insert > 0; insert--) bytes[length++] = edits[at++];
  }
  return bytes.subarray(0, length);
}
