// The matrix of one merge of divide and conquer, built where it is used from O(n) numbers. Entry (i, j) is
// the coordinate of new vector j along old vector i. It is for f32 alone.
import type { Block } from '../../matrix/block.js';
import { columnData, indices, zeros, type Dense } from '../../matrix/dense.js';
import type { Backend } from '../backend.js';
import { gridOver } from '../gpu/entrywise.js';
import type { Kernel } from '../gpu/kernels.js';
import { mixingShader } from '../gpu/shaders.generated.js';
import { columnParts, regionOf, rowParts } from '../gpu/storage.js';
import { hostBlocks, operation } from './operation.js';

/** A record is a column of so many words. */
export const RECORD_WORDS = 8;
/**
 * A pole, below 2 in size, is kept as a whole number of these and a rest. Deflation leaves poles dozens
 * of them apart, so each difference has all its digits, which that of two f32 would not.
 */
const GRID = 2 ** -28;
const MAX_EXTENT = 2 ** 19;

/** Vectors with nearly equal poles form a chain, which rotations join into one. */
export interface OldVector {
  /** The pole that it ends in, the weight of that, and its own share of the joined vector. */
  pole: number;
  weight: number;
  share: number;
  /** Its place when all are listed chain by chain, and its coordinate relative to the first of its chain. */
  place: number;
  part: number;
}

/** The root is `origin`, the nearest pole, plus `offset`. Entries are factor·weight / (pole − root). */
interface RootVector {
  origin: number;
  offset: number;
  factor: number;
  /** That at the origin, whose divisor may be out of the range of f32. */
  ownEntry: number;
}

/** It has factor·part at the places from `first` up to `own`, and `ownEntry` at that one. */
interface DeflatedVector {
  first: number;
  own: number;
  factor: number;
  ownEntry: number;
}

export type NewVector = RootVector | DeflatedVector;

/** In an SVD, poles and roots count by their squares. On its left side, the zero pole's entry is −factor. */
export interface MixingKind {
  readonly isSvd: boolean;
  readonly isLeft: boolean;
}

/** The records of the old vectors and then of the new ones, as the shader's structs have them. */
export function recordsOf(olds: OldVector[], news: NewVector[]): Dense {
  const records = zeros(RECORD_WORDS, olds.length + news.length, { dtype: 'f32' });
  const { data } = records;
  const words = new Int32Array(data.buffer, data.byteOffset, data.length);
  let at = 0;
  for (const { pole, weight, share, place, part } of olds) {
    words[at] = Math.round(pole / GRID);
    words[at + 1] = place;
    data[at + 2] = pole - words[at] * GRID;
    data[at + 3] = weight;
    data[at + 4] = share;
    data[at + 5] = part;
    at += RECORD_WORDS;
  }
  for (const vector of news) {
    if ('origin' in vector) {
      words[at] = Math.round(vector.origin / GRID);
      words[at + 2] = -1;
      data[at + 3] = vector.origin - words[at] * GRID + vector.offset;
    } else {
      words[at + 1] = vector.first;
      words[at + 2] = vector.own;
    }
    data[at + 4] = vector.factor;
    data[at + 5] = vector.ownEntry;
    at += RECORD_WORDS;
  }
  return records;
}

export const MIXING: Kernel<typeof mixingShader> = { shader: mixingShader, trial };

/** Chains of two, with poles that are nearer to each other than f32 can tell. */
function trial(backend: Backend, _a: Block, _b: Block, c: Block): void {
  const order = 40;
  const poleOf = (i: number): number => (i < 2 ? 0 : 1 + (i >> 1) * 3e-7);
  const olds = indices(order).map((i) => ({
    pole: poleOf(i),
    weight: 1e-6,
    share: (i % 5) / 4,
    place: i,
    part: i / 8,
  }));
  const news = indices(order).map((j) =>
    j % 2
      ? { first: j >> 1, own: j, factor: 2, ownEntry: 3 }
      : { origin: poleOf(j + 2), offset: 1e-7, factor: 1.5, ownEntry: -2 },
  );
  const records = backend.allocate(RECORD_WORDS, 2 * order);
  backend.write(recordsOf(olds, news), records);
  for (const k of indices(3)) {
    const kind = { isSvd: k > 0, isLeft: k > 1 };
    buildMixing(backend, ...records.splitCols(order), kind, c.view(k, k * order, order, order));
  }
}

/** `olds` has a record for each row of `target`, and `news` one for each column. */
export const buildMixing = /* @__PURE__ */ operation({
  cpu({ queue }, olds: Block, news: Block, kind: MixingKind, target: Block): void {
    queue.join(() => buildOnHost(olds, news, kind, target));
  },
  gpu({ work }, olds: Block, news: Block, kind: MixingKind, target: Block): void {
    for (const [left, right] of columnParts(MAX_EXTENT, target, news)) {
      for (const [top, bottom] of rowParts(MAX_EXTENT, target, olds.transposed)) {
        const [old, fresh] = [olds.colRange(top), news.colRange(left)].map(regionOf);
        const { params, result, grid } = gridOver(
          target.view(top, left, bottom - top, right - left),
        );
        work.stream.dispatch(
          MIXING,
          {
            ...params,
            firstOld: old.offset / RECORD_WORDS,
            firstNew: fresh.offset / RECORD_WORDS,
            isSvd: +kind.isSvd,
            isLeft: +kind.isLeft,
          },
          { olds: old.slab, news: fresh.slab, result },
          { ...grid, traffic: work.entryBytes * grid.entries },
        );
      }
    }
  },
});

/** The reference for the shader. A CPU's own merges write their vectors in f64, with no records. */
function buildOnHost(olds: Block, news: Block, { isSvd, isLeft }: MixingKind, target: Block): void {
  const [oldRecords, newRecords] = hostBlocks(olds, news).map(({ storage, storageCol, cols }) =>
    indices(cols).map((j) => {
      const numbers = columnData(storage, storageCol + j).slice();
      return { words: new Int32Array(numbers.buffer), numbers };
    }),
  );
  const [{ storage, storageRow, storageCol }] = hostBlocks(target);
  newRecords.forEach(
    ({ words: [origin, first, own], numbers: [, , , rest, factor, ownEntry] }, j) =>
      oldRecords.forEach(
        ({ words: [coarse, place], numbers: [, , fine, weight, share, part] }, i) => {
          const [pole, root] = [coarse * GRID + fine, origin * GRID + rest];
          let entry = (share * factor * weight) / ((pole - root) * (isSvd ? pole + root : 1));
          if (own >= 0)
            entry = place === own ? ownEntry : place >= first && place < own ? factor * part : 0;
          else if (share === 0 || coarse === origin) entry = share * ownEntry;
          else if (isLeft && coarse === 0) entry = -factor;
          storage.data[storageRow + i + (storageCol + j) * storage.rows] = entry;
        },
      ),
  );
}
