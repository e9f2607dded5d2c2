/** One call of a kernel, which should take a few milliseconds. Its arguments are all that it needs. */
export interface Step {
  readonly kernel: (...args: never) => unknown;
  readonly args: readonly number[];
}

export function stepOf<Args extends number[]>(
  kernel: (...args: Args) => unknown,
  ...args: Args
): Step {
  return { kernel, args };
}

export function runStep({ kernel, args }: Step): void {
  Reflect.apply(kernel, undefined, args);
}

/** The steps that make one part of a result, in their order. */
export type Tile = readonly Step[];

/** The flops of all contexts in WebAssembly, by each kernel's leading term. */
export const hostWork = { flops: 0 };
