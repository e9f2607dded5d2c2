// As much of a GPUDevice as Trilith uses, with its buffers in plain memory. It validates nothing.
import { HARDWARE_INFO } from '../devices.js';

const BUFFER_LIMITS = { maxBufferSize: 2 ** 28, maxStorageBufferBindingSize: 2 ** 27 };

const nothing = async () => null;

function createBuffer({ size, usage }) {
  const bytes = new Uint8Array(size);
  const getMappedRange = (at = 0, length = size - at) => bytes.buffer.slice(at, at + length);
  return { size, usage, bytes, getMappedRange, mapAsync: nothing, unmap() {}, destroy() {} };
}

function writeBuffer({ bytes }, at, data, first = 0, count) {
  const unit = data.BYTES_PER_ELEMENT ?? 1;
  const length = count === undefined ? data.byteLength - first * unit : count * unit;
  bytes.set(new Uint8Array(data.buffer ?? data, (data.byteOffset ?? 0) + first * unit, length), at);
}

function createCommandEncoder() {
  const commands = [];
  let dispatch, bindings;
  const pass = {
    setPipeline: (pipeline) => ({ dispatch } = pipeline),
    // Only the parameters, at binding 0, have a dynamic offset.
    setBindGroup(index, { entries }, [dynamic]) {
      bindings = entries.map(({ binding, resource: { buffer, offset = 0, size } }) => {
        const start = offset + (binding === 0 ? dynamic : 0);
        return buffer.bytes.subarray(start, size && start + size);
      });
    },
    dispatchWorkgroups: (x, y = 1, z = 1) =>
      commands.push(dispatch.bind(null, bindings, [x, y, z])),
    end() {},
  };
  return {
    beginComputePass: () => pass,
    copyBufferToBuffer: (source, from, target, to, length) =>
      commands.push(() => target.bytes.set(source.bytes.subarray(from, from + length), to)),
    finish: () => commands,
  };
}

/** `load(code)` gives the function that runs a shader, from its bindings and its grid. */
export function emulatedDevice({ limits, features }, load) {
  return {
    adapterInfo: HARDWARE_INFO,
    limits: { ...BUFFER_LIMITS, ...limits },
    features,
    lost: new Promise(() => undefined),
    queue: {
      writeBuffer,
      submit: (lists) => lists.flat().forEach((command) => command()),
      onSubmittedWorkDone: nothing,
    },
    createBuffer,
    createCommandEncoder,
    createShaderModule: (descriptor) => descriptor,
    createBindGroup: (descriptor) => descriptor,
    createBindGroupLayout: (descriptor) => descriptor,
    createPipelineLayout: (descriptor) => descriptor,
    createComputePipelineAsync: async ({ compute: { module } }) => ({
      dispatch: load(module.code),
    }),
    pushErrorScope() {},
    popErrorScope: nothing,
    destroy() {},
  };
}
