import { deviceOf } from './devices.js';

/**
 * A real device whose dispatches pass through `driver.fault`, from outside the library. That gets
 * the shader's label and the grid, and may return another grid. `kind` is as for `deviceOf`.
 */
export async function faultyDriver(kind) {
  const device = await deviceOf(kind);
  const driver = { device, fault: undefined, compiled: [] };
  const labels = new WeakMap();
  const around = (object, method, wrapper) => {
    const original = object[method].bind(object);
    object[method] = (...args) => wrapper(original, ...args);
  };
  around(device, 'createComputePipelineAsync', async (create, descriptor) => {
    driver.compiled.push(descriptor.label);
    const pipeline = await create(descriptor);
    labels.set(pipeline, descriptor.label);
    return pipeline;
  });
  around(device, 'createCommandEncoder', (create) => {
    const encoder = create();
    around(encoder, 'beginComputePass', (begin) => {
      const pass = begin();
      let label;
      around(pass, 'setPipeline', (set, pipeline) => set(pipeline, (label = labels.get(pipeline))));
      around(pass, 'dispatchWorkgroups', (dispatch, ...grid) =>
        dispatch(...(driver.fault?.(label, grid) ?? grid)),
      );
      return pass;
    });
    return encoder;
  });
  return driver;
}

/** Drops the last workgroups of each dispatch, of all shaders or of those that match. */
export const skipsLast =
  (shaders = /./) =>
  (label, [x, y, z]) =>
    shaders.test(label) ? [x - 1, y, z] : undefined;

/** A shader whose shuffles give each lane its own value. */
export const noShuffle = (code) => code.replace(/(subgroupShuffleXor\(\w+,)1u/g, '$1 0u');
