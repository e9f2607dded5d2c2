/**
 * Ends an attempt to solve on the device alone, at whatever is unusual: a matrix in bad units, a stall, a failed check.
 * The driver then takes the host's path, which deals with it or names the fault. Its message completes
 * “the call passed through the host, since …”.
 */
export class NeedsHost extends Error {}

export function expectUsual(isUsual: unknown, what: string): asserts isUsual {
  if (!isUsual) throw new NeedsHost(what);
}
