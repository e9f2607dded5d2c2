// Takes in a user's GPUBuffer, for `DeviceMatrix` and `DeviceBatch`.

import type { Engine } from '../backend/backend.js';
import { wrapBuffer, type BufferShape } from '../backend/gpu/foreign.js';
import { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { COMPUTE_STAGE } from '../backend/gpu/usage.js';
import { ArgumentError, DeviceError } from '../errors.js';
import { Block } from '../matrix/block.js';

const ADVICE = "Pass createContext({ device }), with the buffer's device, as the option context.";

/** The buffers whose device is known, so that one which is wrapped for each frame waits only once. */
const owners = /* @__PURE__ */ new WeakMap<GPUBuffer, GPUDevice>();

export async function wrappedBlock(
  engine: Engine,
  buffer: GPUBuffer,
  shape: BufferShape,
): Promise<Block> {
  if (!(engine instanceof GpuEngine))
    throw new DeviceError(`This context has no GPU, so it cannot use a GPUBuffer. ${ADVICE}`);
  const block = Block.of(wrapBuffer(engine, buffer, shape));
  if (!block.isEmpty) await checkOwner(engine.device, buffer);
  return block;
}

/** A buffer does not tell its device, but any other refuses to bind it. */
async function checkOwner(device: GPUDevice, buffer: GPUBuffer): Promise<void> {
  if (owners.get(buffer) === device) return;
  let cause: unknown;
  device.pushErrorScope('validation');
  try {
    device.createBindGroup({
      layout: device.createBindGroupLayout({
        entries: [{ binding: 0, visibility: COMPUTE_STAGE, buffer: { type: 'storage' } }],
      }),
      entries: [{ binding: 0, resource: { buffer, size: 4 } }],
    });
  } catch (error) {
    cause = error;
  }
  const refusal = await device.popErrorScope();
  if (cause ?? refusal)
    throw new ArgumentError(`The buffer is not a valid one of this context's device. ${ADVICE}`, {
      cause: cause ?? refusal,
    });
  owners.set(buffer, device);
}
