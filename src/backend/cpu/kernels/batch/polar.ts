// @build f64
// The polar factors of one matrix, in a module of their own so that `polar` carries no other kernel of a batch.
import { beginGroup, endGroup } from './lanes';
import { factorPolar } from './orthogonal';

/** `results` gets U, P and a status. */
export function factorOne(rows: i32, cols: i32, a: usize, proper: bool, results: usize): void {
  beginGroup(1, 0, results, 8 * ((rows + cols) * cols + 1));
  factorPolar(rows, cols, a, proper);
  endGroup(0);
}
