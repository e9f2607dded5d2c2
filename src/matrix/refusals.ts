// What `trilith/sync` says of work that has to be awaited.

import { ArgumentError } from '../errors.js';

export function refuseToWait(what: string, entry = 'trilith'): never {
  throw new ArgumentError(
    `${what} has to be awaited, so use '${entry}' in place of '${entry.replace('trilith', '$&/sync')}'.`,
  );
}

/** Its generator puts this wherever the source uses a device. */
export function noDevice(): never {
  refuseToWait('Work on a GPU');
}
