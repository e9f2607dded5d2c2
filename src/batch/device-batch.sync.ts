// What `trilith/sync/batch` has in place of device-batch.ts.

import { refuseToWait } from '../matrix/refusals.js';

const refuse: (...given: unknown[]) => never = () => refuseToWait('A DeviceBatch', 'trilith/batch');

/** A batch on a GPU has to be awaited, so here each way to make one is an `ArgumentError`. Use `trilith/batch`. */
export class DeviceBatch {
  static readonly upload = refuse;
  static readonly zeros = refuse;
  static readonly wrap = refuse;
  declare private readonly isOnDevice: never;
}
