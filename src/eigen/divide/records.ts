// A merge as O(n) numbers, from which a device builds its matrix.
import {
  recordsOf,
  type MixingKind,
  type NewVector,
  type OldVector,
} from '../../backend/ops/mixing.js';
import { indices, type Dense } from '../../matrix/dense.js';
import type { Subproblem } from './basis.js';
import type { Merge } from './merge.js';
import type { Rotation } from './secular.js';

export async function mixingRecords(
  merge: Merge,
  { rows, cols }: Subproblem,
  { isLeft }: MixingKind,
): Promise<Dense> {
  const { secular, poles, untouched, mixtures } = merge;
  const olds = indices(cols).map(() => ({ pole: 0, weight: 0, share: 0, place: 0, part: 1 }));
  const rotations = merge.rotations(isLeft);
  const deflated = unrollChains(olds, rotations);
  poles.forEach((j, k) => Object.assign(olds[j], secular.poleOf(k, isLeft), { share: 1 }));
  for (const [into, from, c, s] of rotations.toReversed()) {
    const { pole, weight, share } = olds[into];
    Object.assign(olds[from], { pole, weight, share: s * share });
    olds[into].share = c * share;
  }
  const rootOf = await secular.describeRoots(isLeft);
  return recordsOf(olds, [
    ...untouched.map((j) => deflated[j]),
    ...mixtures.map((mixture) =>
      'root' in mixture ? rootOf(mixture.root) : deflated[mixture.old],
    ),
    ...deflated.slice(rows),
  ]);
}

/**
 * Sets each old vector's place and part, and gives what each index holds if it is deflated. A rotation
 * joins one more vector to the sum of a chain's earlier ones, and leaves a combination of the two behind.
 * So no entry needs a walk along the chain.
 */
function unrollChains(olds: OldVector[], rotations: Rotation[]): NewVector[] {
  const links = new Map(rotations.map((rotation) => [rotation[1], rotation]));
  const joined = new Set(rotations.map(([into]) => into));
  const deflated = new Array<NewVector>(olds.length);
  let place = 0;
  for (const head of olds.keys()) {
    if (joined.has(head)) continue;
    const first = place;
    // The chain so far is `size` times the sum of its parts.
    let [at, size] = [head, 1];
    for (let link = links.get(at); link; link = links.get(at)) {
      const [into, , c, s] = link;
      olds[at].place = place++;
      deflated[at] = { first, own: place, factor: c * size, ownEntry: -s };
      size *= s;
      // Only the last of a chain can have so little before it, and its part is never used.
      olds[into].part = links.has(into) ? c / size : 0;
      at = into;
    }
    deflated[at] = { first: place, own: place, factor: 0, ownEntry: 1 };
    olds[at].place = place++;
  }
  return deflated;
}
