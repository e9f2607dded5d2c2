/**
 * `Symbol.dispose`. Where the engine has none, it becomes the registered symbol that esbuild and
 * Babel fall back on; TypeScript's own `using` needs it to be set.
 */
export const DISPOSE: typeof Symbol.dispose = /* @__PURE__ */ (() => {
  const value = Symbol.dispose ?? Symbol.for('Symbol.dispose');
  if (!Symbol.dispose)
    Reflect.defineProperty(Symbol, 'dispose', { value, writable: true, configurable: true });
  return value;
})() as typeof Symbol.dispose;
