import type { Dense } from './dense.js';
import { Matrix } from './matrix.js';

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
export function bandwidths({ rows: n, data }: Dense): Bandwidths {
  let [lower, upper] = [0, 0];
  for (let j = 0; j < n; j++) {
    for (let i = n - 1; i > j + lower; i--) if (data[i + j * n] !== 0) lower = i - j;
    for (let i = 0; i < j - upper; i++) if (data[i + j * n] !== 0) upper = j - i;
  }
  return { lower, upper };
}

/** Visits the entries column by column; `at` is the index in the compact storage. */
export function forEachInBand(
  { lower, upper, entries }: Banded,
  visit: (i: number, j: number, at: number) => void,
): void {
  const { rows, cols } = entries;
  for (let j = 0; j < cols; j++) {
    const end = Math.min(cols, j + lower + 1);
    for (let i = Math.max(0, j - upper); i < end; i++) visit(i, j, upper + i - j + j * rows);
  }
}

/** In f64, with zeros in the corners that stand for no entry. */
export function bandFrom(
  order: number,
  { lower, upper }: Bandwidths,
  entry: (i: number, j: number) => number,
): Banded<Matrix> {
  const band = { lower, upper, entries: Matrix.zeros(lower + upper + 1, order) };
  const { data } = band.entries;
  forEachInBand(band, (i, j, at) => (data[at] = entry(i, j)));
  return band;
}

/** Gives entries within the band. */
export function bandReader({
  upper,
  entries: { rows, data },
}: Banded): (i: number, j: number) => number {
  return (i, j) => data[upper + i - j + j * rows];
}

export function transposedBand(band: Banded): Banded<Matrix> {
  const entry = bandReader(band);
  return bandFrom(band.entries.cols, { lower: band.upper, upper: band.lower }, (i, j) =>
    entry(j, i),
  );
}
