import type { RealArray } from '../../matrix/dtype.js';
import { isSharedArrayBuffer } from '../../matrix/tags.js';

/** Dawn in Node crashes on shared memory. A browser that refuses it throws. */
let refusesShared = /* @__PURE__ */ (() => 'process' in globalThis)();
let unshared = /* @__PURE__ */ new Uint8Array();

/** Firefox refuses a whole buffer above 2 GiB, as the heap may be, but takes a view of it. */
export function writeView(
  queue: GPUQueue,
  buffer: GPUBuffer,
  offset: number,
  data: RealArray,
): void {
  if (refusesShared && isSharedArrayBuffer(data.buffer)) {
    const { byteOffset, byteLength } = data;
    if (unshared.length < byteLength) unshared = new Uint8Array(byteLength);
    unshared.set(new Uint8Array(data.buffer, byteOffset, byteLength));
    return queue.writeBuffer(buffer, offset, unshared.subarray(0, byteLength));
  }
  try {
    queue.writeBuffer(buffer, offset, data as Float32Array<ArrayBuffer>);
  } catch (error) {
    if (refusesShared || (error as Error).name !== 'TypeError') throw error;
    refusesShared = true;
    writeView(queue, buffer, offset, data);
  }
}
