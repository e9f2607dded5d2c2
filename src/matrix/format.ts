import { indices, type Dense } from './dense.js';
import type { RealArray } from './dtype.js';

/** Past this many rows or columns, only those at the edges are shown. */
const [MOST, EDGE] = [10, 4];

/** The rows of a matrix, with each column aligned on the right. */
export function formatRows({ rows, cols, data, dtype }: Dense, im?: RealArray): string {
  const shown = (count: number): number[] =>
    count > MOST
      ? [...indices(EDGE), -1, ...indices(EDGE).map((k) => count - EDGE + k)]
      : indices(count);
  const digits = dtype === 'f32' ? 6 : 8;
  const textOf = (value: number): string => {
    const rounded = Number.isSafeInteger(value) ? value : +value.toPrecision(digits);
    return Number.isSafeInteger(value) || Math.abs(value) < 10 ** digits
      ? String(rounded)
      : value.toExponential(digits - 1).replace(/\.?0*e/, 'e');
  };
  const cellOf = (at: number): string =>
    textOf(data[at]) + (im ? `${im[at] < 0 ? '-' : '+'}${textOf(Math.abs(im[at]))}i` : '');
  const columns = shown(cols).map((j) => {
    const cells = shown(rows).map((i) => (j < 0 ? '…' : i < 0 ? '⋮' : cellOf(i + j * rows)));
    return cells.map((cell) => cell.padStart(Math.max(...cells.map(({ length }) => length))));
  });
  const lines =
    cols === 0
      ? []
      : shown(rows).map((_, i) => `\n  ${columns.map((cells) => cells[i]).join('  ')}`);
  return `${im ? 'Complex' : ''}Matrix ${rows}×${cols} ${dtype}${lines.join('')}`;
}
