/** What the optional package `webgpu` exports. */
export interface Dawn {
  create(flags: string[]): GPU;
}

export function loadDawn(): Promise<Dawn> | Dawn {
  // Bundlers have to leave the package alone. Minifiers fold any constant back into the
  // import, so the name depends on what is known only at run time.
  const name = ['webgpu'].find(() => globalThis.process)!;
  return import(/* @vite-ignore */ /* webpackIgnore: true */ name) as Promise<Dawn>;
}
