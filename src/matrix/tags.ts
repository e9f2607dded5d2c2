// Recognizes built-in objects by their tag. `instanceof` fails for those of another realm: an iframe,
// a `vm` context, or Node itself as a test under Jest sees it.

/** The typed arrays that are asked for by name. */
interface TypedArrays {
  Uint8Array: Uint8Array;
  Int32Array: Int32Array;
  Float32Array: Float32Array;
  Float64Array: Float64Array;
}

function tagOf(value: unknown): unknown {
  return (value as { [Symbol.toStringTag]?: unknown } | null | undefined)?.[Symbol.toStringTag];
}

/** A subclass counts too, so Node's `Buffer` is a `'Uint8Array'`. */
export function isTypedArray<Name extends keyof TypedArrays>(
  value: unknown,
  name: Name,
): value is TypedArrays[Name] {
  return ArrayBuffer.isView(value) && tagOf(value) === name;
}

export function isRealArray(value: unknown): value is Float32Array | Float64Array {
  return isTypedArray(value, 'Float64Array') || isTypedArray(value, 'Float32Array');
}

/** False for a SharedArrayBuffer. */
export function isArrayBuffer(value: unknown): value is ArrayBuffer {
  return tagOf(value) === 'ArrayBuffer';
}

export function isSharedArrayBuffer(value: unknown): value is SharedArrayBuffer {
  return tagOf(value) === 'SharedArrayBuffer';
}

/** A File is one too. Those of older versions of jsdom have no `arrayBuffer` method. */
export function isBlob(value: unknown): value is Blob {
  const tag = tagOf(value);
  return tag === 'Blob' || tag === 'File';
}

/** Anything that `await` waits for. */
export function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}
