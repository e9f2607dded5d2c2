import { heightOf, zeros, type Dense } from './dense.js';
import { doubleLike, type Format } from './dtype.js';
import { partsOf, readerOf, type PartReader } from './planes.js';

/** How many diagonals lie below and above the main one. */
export interface Bandwidths {
  readonly lower: number;
  readonly upper: number;
}

/** A square matrix in compact storage: entry (i, j) is entry (upper + i − j, j) of `entries`. */
export interface Banded<Entries extends Dense = Dense> extends Bandwidths {
  readonly entries: Entries;
}

/** How far the nonzeros reach below and above the diagonal. A dense matrix takes O(n) to tell. */
export function bandwidths(a: Dense): Bandwidths {
  let [lower, upper] = [0, 0];
  for (const plane of a.apart ?? [a]) {
    const [n, data, parts] = [a.rows, plane.data, partsOf(plane).length];
    for (let column = 0; column < n * parts; column++) {
      const [j, top] = [Math.floor(column / parts), column * n];
      for (let i = n - 1; i > j + lower; i--) if (data[top + i] !== 0) lower = i - j;
      for (let i = 0; i < j - upper; i++) if (data[top + i] !== 0) upper = j - i;
    }
  }
  return { lower, upper };
}

/** Visits the entries column by column; `at` is the index of the real part in the compact storage. */
export function forEachInBand(
  { lower, upper, entries }: Banded,
  visit: (i: number, j: number, at: number) => void,
): void {
  const [height, { cols }] = [heightOf(entries), entries];
  for (let j = 0; j < cols; j++) {
    const end = Math.min(cols, j + lower + 1);
    for (let i = Math.max(0, j - upper); i < end; i++) visit(i, j, upper + i - j + j * height);
  }
}

/** In f64, with zeros in the corners that stand for no entry. */
export function bandFrom(
  order: number,
  { lower, upper }: Bandwidths,
  format: Format,
  entry: PartReader,
): Banded {
  const band = { lower, upper, entries: zeros(lower + upper + 1, order, doubleLike(format)) };
  const { rows, data } = band.entries;
  for (const part of partsOf(format))
    forEachInBand(band, (i, j, at) => (data[at + part * rows] = entry(i, j, part)));
  return band;
}

/** Gives entries within the band. */
export function bandReader({ upper, entries }: Banded): PartReader {
  const entry = readerOf(entries);
  return (i, j, part) => entry(upper + i - j, j, part);
}

export function transposedBand(band: Banded, isAdjoint: boolean): Banded {
  const [entry, { entries }] = [bandReader(band), band];
  return bandFrom(entries.cols, { lower: band.upper, upper: band.lower }, entries, (i, j, part) =>
    part && isAdjoint ? -entry(j, i, part) : entry(j, i, part),
  );
}
