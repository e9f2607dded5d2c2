import { LimitError } from '../../errors.js';
import { formatOf, type Dtype, type Format } from '../../matrix/dtype.js';
import { heap } from './heap.js';
import { decode, edited, type Bytes } from './kernel-text.js';

/** Gives a module's kernels for one format, compiling them on first use. */
export type KernelModule<Kernels> = (format: Dtype | Format) => Kernels;

/**
 * For the workers: each module so far, with the place here of the one that it imports.
 * @internal
 */
export const compiled: [WebAssembly.Module, number?][] = [];
/** The place of each kernel's module, and its own among the exports. */
export const placeOf = /* @__PURE__ */ new Map<unknown, [number, number]>();

/**
 * There is a list of `builds` for real matrices, and maybe one for complex. In each, those after the first
 * are given as edits of the one before. The last of a precision that the engine accepts is used.
 */
export function kernelModule<Kernels>(
  builds: [dtype: Dtype, text: string][][],
  blas?: KernelModule<unknown>,
): KernelModule<Kernels> {
  const instances: Partial<Record<Dtype, Kernels>>[] = [{}, {}];
  const instantiate = (dtype: Dtype, family: number): Kernels => {
    const candidates: Bytes[] = [];
    let latest: Bytes | undefined;
    for (const [built, text] of builds[family]) {
      if (built !== dtype && candidates.length > 0) break;
      latest = latest ? edited(latest, decode(text)) : decode(text);
      if (built === dtype) candidates.unshift(latest);
    }
    const { memory, isShared } = heap();
    const valid = candidates.find((bytes) => WebAssembly.validate(bytes)) ?? candidates[0];
    const binary = isShared ? withSharedMemory(valid) : valid;
    const linked = (blas?.(dtype) ?? {}) as WebAssembly.ModuleImports;
    const imports = { env: { memory }, workspace: { SCRATCH: 0 }, 'blas-imports': linked };
    try {
      const module = new WebAssembly.Module(binary);
      const { exports } = new WebAssembly.Instance(module, imports);
      Object.values(exports).forEach((kernel, k) => placeOf.set(kernel, [compiled.length, k]));
      compiled.push([module, placeOf.get(linked.gemm)?.[0]]);
      return exports as Kernels;
    } catch (cause) {
      throw new LimitError(`WebAssembly could not be compiled. ${whyNot(binary, cause)}`, {
        cause,
      });
    }
  };
  return (format) => {
    const { dtype, isComplex = false } = formatOf(format);
    return (instances[+isComplex][dtype] ??= instantiate(dtype, +isComplex));
  };
}

/**
 * The import of the memory ends in "ory", its kind, a flag and the least size. Shared, it needs a most
 * too, for which the build leaves room by giving the least in four bytes.
 */
function withSharedMemory(binary: Bytes): Bytes {
  const at = binary.findIndex((_, k) =>
    [111, 114, 121, 2, 0].every((byte, i) => binary[k + i] === byte),
  );
  binary.set([3, 0, 128, 128, 4], at + 4);
  return binary;
}

/** Engines tell the causes apart only in the words of their messages. */
function whyNot(binary: BufferSource, cause: unknown): string {
  if (!WebAssembly.validate(binary)) return 'Trilith needs an engine with WebAssembly SIMD.';
  const message = String((cause as Partial<Error> | undefined)?.message ?? cause);
  if (/main thread/i.test(message))
    return 'This browser or WebView compiles only tiny modules on its main thread. Call Trilith from a Worker, or update it.';
  // Older versions of Chrome have these words for a content policy too.
  if (/disallowed by embedder/i.test(message) && !('location' in globalThis))
    return 'This host compiles none at run time, as is the rule in Cloudflare Workers, so Trilith cannot run in it.';
  if (/disallowed by embedder|unsafe-eval|CSP|Content.Security.Policy/i.test(message))
    return "A Content-Security-Policy has to allow 'wasm-unsafe-eval' in its script-src.";
  if (/out of (executable )?memory/i.test(message)) return 'There is not enough memory.';
  return `The engine says: ${message}`;
}
