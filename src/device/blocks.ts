// How the blocks of users' device matrices fit together, and where they share entries.

import type { Backend } from '../backend/backend.js';
import { isBoundTwice } from '../backend/gpu/storage.js';
import { ShapeError } from '../errors.js';
import { Block, planarStorage } from '../matrix/block.js';
import { shapeText } from '../matrix/checks.js';
import { copyOf } from '../transfer/upload.js';

/** One block, or two real ones as the parts of a complex one. */
export function joinedPlanes([re, im]: Block[]): Block {
  if (!im) return re;
  if (re.storage.isComplex || im.storage.isComplex || shapeText(re) !== shapeText(im))
    throw new ShapeError('The parts re and im must be real, and alike in shape.');
  return Block.of(planarStorage([re, im]));
}

/** Whether two real blocks have an entry of one storage in common. */
export function overlap(...pair: [Block, Block]): boolean {
  const [a, b] = pair.map((block) => (block.isTransposed ? block.transposed : block));
  const meet = (from: number, length: number, otherFrom: number, otherLength: number): boolean =>
    Math.max(from, otherFrom) < Math.min(from + length, otherFrom + otherLength);
  return (
    a.storage === b.storage &&
    meet(a.storageRow, a.rows, b.storageRow, b.rows) &&
    meet(a.storageCol, a.cols, b.storageCol, b.cols)
  );
}

/** Whether each plane of `a` shows the very entries of that of `b`, in their places. */
export function isSameView(a: Block, b: Block): boolean {
  const others = b.planes;
  return a.planes.every((plane, part) => {
    const other = others[part] as Block | undefined;
    return (
      plane.storage === other?.storage &&
      plane.storageRow === other.storageRow &&
      plane.storageCol === other.storageCol &&
      shapeText(plane) === shapeText(other) &&
      (plane.isTransposed === other.isTransposed || plane.rows * plane.cols === 1)
    );
  });
}

/** As `overlap`, but it allows for a buffer that was wrapped twice, in any two layouts. */
function mayOverlap(a: Block, b: Block): boolean {
  return a.storage === b.storage ? overlap(a, b) : isBoundTwice(a, b);
}

/** `source`, or a copy of it if writing to `target` might change it. */
export function apartFrom(backend: Backend, source: Block, target: Block): Block {
  const isShared = source.planes.some((from) => target.planes.some((to) => mayOverlap(from, to)));
  return isShared ? copyOf(backend, source) : source;
}
