// What `trilith/sync/io` has in place of blob.ts.

import { refuseToWait } from '../matrix/refusals.js';

export function contentsOf(): never {
  refuseToWait('A Blob or a File', 'trilith/io');
}
