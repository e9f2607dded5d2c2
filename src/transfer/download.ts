import type { Backend } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Block } from '../matrix/block.js';
import { maxAbs, zeros, type Dense } from '../matrix/dense.js';
import { zerosApart } from '../matrix/planes.js';
import type { Scaling } from '../matrix/powers.js';
import { andThen, mayBeDropped } from '../matrix/waiting.js';
import { pacedRescale } from './passes.js';
import { checkRange } from './range.js';
import { survey, type Survey } from './survey.js';

interface Route {
  /** Into WebAssembly memory, which the scope frees, in place of a `Matrix`. */
  toHeap?: boolean;
  /** With no kernel of the device on the way, for entries that no later check will look at. */
  byCopies?: boolean;
}

/** The block as it is at this point in the queue. The read starts at once, and may be awaited later. */
export function readBack(
  backend: Backend,
  block: Block,
  route: Route & { toHeap: true },
): Promise<HostMatrix>;
export function readBack(backend: Backend, block: Block, route?: Route): Promise<Dense>;
export function readBack(
  backend: Backend,
  block: Block,
  { toHeap, byCopies }: Route = {},
): Promise<Dense> {
  const { rows, cols, storage } = block;
  // From a GPU, joined planes come in one readback.
  const target = toHeap
    ? backend.scope.host(rows, cols, storage)
    : (backend.engine.kind === 'cpu' ? zerosApart : zeros)(rows, cols, storage);
  const arrival = ((byCopies && backend.audit) || backend).read(block, target);
  return mayBeDropped(andThen(arrival, () => target));
}

/** Reads a result, scales it back, and makes sure that its number format can hold it. */
export async function download(
  backend: Backend,
  block: Block,
  scaling: Scaling = {},
): Promise<Dense> {
  return finished(backend, await readBack(backend, block, { byCopies: true }), scaling);
}

/**
 * The host's half of {@link download}; it may overwrite `computed`. `found` saves a pass over a
 * result that needs no change.
 */
export async function finished(
  { scope }: Pick<Backend, 'scope'>,
  computed: Dense,
  scaling: Scaling = {},
  dtype = computed.dtype,
  found?: Survey,
): Promise<Dense> {
  const isScaled = scaling.rows !== undefined || scaling.cols !== undefined;
  const isChanged = isScaled || dtype !== computed.dtype;
  const wasZero = isChanged && computed.data.every((value) => value === 0);
  const result =
    dtype === computed.dtype
      ? computed
      : zeros(computed.rows, computed.cols, { dtype, isComplex: computed.isComplex });
  if (isChanged) await pacedRescale(scope, computed, scaling, result);
  const largest = maxAbs(((!isChanged && found) || (await survey(scope, result))).maxima);
  checkRange(dtype, largest, isChanged && !wasZero);
  return result;
}
