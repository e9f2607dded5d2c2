import type { Block } from '../../matrix/block.js';
import { realBackend, type Backend } from '../backend.js';

/**
 * Where a routine reports, since it cannot throw: a real column of two entries that start as 0. The
 * first gets the first failure, as LAPACK's `info`: the column, counted from 1, whose pivot was of no
 * use. The second gets the largest multiplier of tournament pivoting, if that is above 1.
 */
export function allocateStatus(backend: Backend): Block {
  const real = realBackend(backend);
  const status = real.allocate(2, 1);
  real.fill(status, 0);
  return status;
}
