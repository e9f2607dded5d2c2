import { requestDevice } from '../../src/backend/gpu/adapter.js';

/**
 * A real device that logs what it is asked to do, so that costs are not taken on Trilith's word.
 */
export async function spyDevice(device) {
  device ??= await requestDevice();
  const spy = { device, events: [], bytes: 0, peakBytes: 0, onEvent: undefined };
  const log = (event) => {
    spy.events.push(event);
    spy.onEvent?.(event);
  };
  const wrap = (object, method, after) => {
    const original = object[method].bind(object);
    object[method] = (...args) => {
      const result = original(...args);
      after(result, ...args);
      return result;
    };
  };
  wrap(device.queue, 'submit', () => log('submit'));
  wrap(device, 'createBuffer', (buffer, { size }) => {
    spy.peakBytes = Math.max(spy.peakBytes, (spy.bytes += size));
    wrap(buffer, 'destroy', () => (spy.bytes -= size));
    wrap(buffer, 'mapAsync', () => log('readback'));
    wrap(buffer, 'getMappedRange', () => log('arrival'));
  });
  spy.count = (event) => spy.events.filter((logged) => logged === event).length;
  return spy;
}
