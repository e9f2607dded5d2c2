// Globals that some hosts hide. Jest's jsdom runs in Node, but leaves out those that jsdom lacks.

/**
 * Node's own modules, in Node, Deno and Bun. No bundler takes this for an import.
 * @internal
 */
export const builtIn = /* @__PURE__ */ (() =>
  globalThis.process?.getBuiltinModule?.bind(process))() as
  typeof process.getBuiltinModule | undefined;

function textCodecs(): Pick<typeof globalThis, 'TextEncoder' | 'TextDecoder'> {
  const isGlobal = typeof TextEncoder === 'function' && typeof TextDecoder === 'function';
  return isGlobal || !builtIn ? globalThis : (builtIn('node:util') as unknown as typeof globalThis);
}

/** @internal */
export function textEncoder(): TextEncoder {
  return new (textCodecs().TextEncoder)();
}

/** @internal */
export function textDecoder(encoding?: string, options?: TextDecoderOptions): TextDecoder {
  return new (textCodecs().TextDecoder)(encoding, options);
}
