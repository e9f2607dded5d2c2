// Copies in f32 that are scaled by powers of two, subnormal entries too. For a plan they also find what is not finite.

import type { Block } from '../../matrix/block.js';
import { diagonalsOf, seenFrom, type Diagonals } from '../../matrix/triangle.js';
import type { Backend } from '../backend.js';
import { warmed } from '../gpu/common-kernels.js';
import { forEachTile, gridOver } from '../gpu/entrywise.js';
import type { Kernel } from '../gpu/kernels.js';
import { rescaleShader } from '../gpu/shaders.generated.js';
import { regionOf } from '../gpu/storage.js';
import { asExponents, powersOf } from './exponents.js';
import { hostEntries, noteFailure } from './host-entries.js';
import { operation } from './operation.js';

/** What an entry that is not finite was before it was scaled. Undefined stands for one that overflowed. */
export const FAULTS = [NaN, Infinity, -Infinity, undefined];

/** A word of the ledger has to hold the place of any entry. */
export const MOST_ENTRIES = 2 ** 30 - 1;

/** A column of exponents, which are added (1) or taken off (−1). Those of one copy lie in the same column. */
export type Shifts = readonly [exponents: Block, way: 1 | -1];

export interface Rescaling {
  rows?: Shifts;
  cols?: Shifts;
  /** Read the lower triangle alone. Above it go zeros, or the conjugates. */
  shape?: 'lower' | 'hermitian';
  /** The word of the ledger that gets the first entry that is not finite. */
  report?: Block;
}

interface PlaneCopy extends Omit<Rescaling, 'shape'> {
  sign: number;
  read: Diagonals;
  written: Diagonals;
}

export const RESCALE: Kernel<typeof rescaleShader> = /* @__PURE__ */ warmed({
  shader: rescaleShader,
  trial(backend, a, b, c) {
    const [rows, cols] = asExponents(backend, b.colRange(0, 1)).splitRows(68);
    const ledger = backend.allocate(4, 1);
    backend.fill(ledger, 0);
    const [source, report] = [a.view(1, 2, 68, 68), ledger.rowRange(2, 3)];
    const scaling = { rows: [rows, 1], cols: [cols, -1], report } as const;
    rescale(backend, source, c.view(0, 0, 68, 68), { ...scaling, shape: 'hermitian' });
    backend.copy(ledger.rowRange(0, 1), c.view(0, 70, 1, 1));
    backend.fill(source.view(5, 3, 1, 1), Infinity);
    rescale(backend, source, backend.allocate(68, 68), scaling);
    backend.copy(ledger.rowRange(0, 1), c.view(0, 71, 1, 1));
  },
});

/** Both blocks are real or both complex, in f32, and they lie in different buffers. */
export function rescale(backend: Backend, source: Block, target: Block, how: Rescaling): void {
  const { shape, ...scaling } = how;
  const [all, lower] = [diagonalsOf(), diagonalsOf('lower')];
  source.planes.forEach((plane, part) => {
    const [to, sign] = [target.planes[part], part ? source.sign * target.sign : 1];
    const read = shape ? lower : all;
    const written = shape === 'hermitian' ? lower : all;
    rescalePlane(backend, plane, to, { ...scaling, sign, read, written });
    if (shape !== 'hermitian') return;
    const above = { ...all, hi: -1 };
    const mirror = { sign: part ? -sign : sign, read: above, written: above, report: undefined };
    rescalePlane(backend, plane.transposed, to, { ...scaling, ...mirror });
  });
}

/** What a word of the ledger says of a matrix with so many rows. */
export function faultIn(
  word: number,
  rows: number,
): { row: number; col: number; value: number | undefined } {
  const place = ~word >>> 2;
  return { row: place % rows, col: Math.floor(place / rows), value: FAULTS[~word & 3] };
}

const rescalePlane = /* @__PURE__ */ operation({
  cpu({ queue }, source: Block, target: Block, how: PlaneCopy): void {
    const { sign, read, written, report } = how;
    queue.join(() => {
      const [from, to] = [source, target].map(hostEntries);
      const [ofRows, ofCols] = [how.rows, how.cols].map((shifts) => shifts && powersOf(...shifts));
      for (let j = 0; j < target.cols; j++) {
        const [factor, end] = [
          sign * (ofCols?.[j] ?? 1),
          Math.min(target.rows, j + written.hi + 1),
        ];
        for (let i = Math.max(0, j + written.lo); i < end; i++) {
          const isRead = i - j >= read.lo && i - j <= read.hi;
          const value = isRead ? from.values[from.offset + i * from.down + j * from.across] : 0;
          const scaled = isRead ? Math.fround(value * factor * (ofRows?.[i] ?? 1)) : 0;
          to.values[to.offset + i * to.down + j * to.across] = scaled;
          if (!report || Number.isFinite(scaled)) continue;
          const kind = FAULTS.findIndex((fault) => fault === undefined || Object.is(fault, value));
          noteFailure(report, ~(4 * (i + j * target.rows) + kind) >>> 0);
        }
      }
    });
  },

  gpu({ work }, source: Block, target: Block, how: PlaneCopy): void {
    // The kernel writes untransposed results only.
    const { isTransposed } = target;
    const turned = <T>(pair: [T, T]): T[] => (isTransposed ? pair.reverse() : pair);
    const [read, written] = [how.read, how.written].map(({ lo, hi }) =>
      isTransposed ? { lo: -hi, hi: -lo } : { lo, hi },
    );
    const [shifts, [placeDown, placeAcross]] = [
      turned([how.rows, how.cols]),
      turned([1, target.rows]),
    ];
    const blocks = [source, target].map((block) => (isTransposed ? block.transposed : block));
    const [exponents, report] = [(how.rows ?? how.cols)![0], how.report ?? work.nothing].map(
      regionOf,
    );
    forEachTile(blocks, written, Infinity, ([from, to], inTile, row, col) => {
      const { slab, offset, down, across } = regionOf(from);
      const [{ params, result, grid }, { lo, hi }] = [
        gridOver(to, inTile),
        seenFrom(read, row, col),
      ];
      work.stream.dispatch(
        RESCALE,
        {
          ...params,
          sourceOffset: offset,
          sourceDown: down,
          sourceAcross: across,
          sourceLo: lo,
          sourceHi: hi,
          placeDown,
          placeAcross,
          signBit: how.sign < 0 ? 2 ** 31 : 0,
          starts: shifts.map((given, k) => (given ? regionOf(given[0]).offset + [row, col][k] : 0)),
          ways: shifts.map((given) => given?.[1] ?? 0),
          firstPlace: row * placeDown + col * placeAcross,
          report: report.offset,
        },
        { source: slab, ledger: report.slab, exponents: exponents.slab, result },
        grid,
      );
    });
  },
});
