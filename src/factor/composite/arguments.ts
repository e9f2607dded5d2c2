import { checkFinite } from '../../matrix/checks.js';
import type { Dense } from '../../matrix/dense.js';
import { readMatrixArgument, type Abortable, type AnyInput } from '../../transfer/source.js';

/** A user's matrix, checked here so that an entry that is not finite is named in it, and not in some task's input. */
export async function finiteArgument(
  input: AnyInput,
  name: string,
  options: Abortable,
): Promise<Dense> {
  const matrix = await readMatrixArgument(input, name, options);
  checkFinite(matrix, name);
  return matrix;
}
