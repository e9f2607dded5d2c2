import type { Backend } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Block } from '../matrix/block.js';
import { columnData, columnRanges, maxAbs, zeros, type Dense } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import { partsOf } from '../matrix/planes.js';
import type { Scaling } from '../matrix/powers.js';
import { setEntry } from '../matrix/scalars.js';
import type { Triangle } from '../matrix/triangle.js';
import { convertColumns } from './convert.js';
import { readBack } from './download.js';
import { checkRange } from './range.js';
import { survey } from './survey.js';

const STRIP_ENTRIES = 2 ** 20;

/**
 * One triangular factor out of the block that it shares with another. It comes in strips that end
 * at the diagonal, so the other half is neither moved nor written: fresh memory is dear to touch.
 */
export async function downloadTriangle(
  backend: Backend,
  block: Block,
  triangle: Triangle,
  { scaling = {}, diagonal }: { scaling?: Scaling; diagonal?: number } = {},
): Promise<Dense> {
  const { scope, dtype } = backend;
  const result = zeros(block.rows, block.cols, backend);
  const rowsOf = (from: number, to: number): [number, number] =>
    triangle === 'lower' ? [Math.min(from, block.rows), block.rows] : [0, Math.min(to, block.rows)];
  const strips = columnRanges(block, STRIP_ENTRIES);
  const request = (strip?: [number, number]): Promise<HostMatrix> | undefined =>
    strip &&
    readBack(backend, block.colRange(...strip).rowRange(...rowsOf(...strip)), {
      toHeap: true,
      byCopies: true,
    });
  let [fetched, computed, largest] = [request(strips[0]), 0, 0];
  await scope.each(strips.entries(), async ([index, [from, to]]) => {
    const arriving = fetched!;
    fetched = request(strips.at(index + 1));
    const host = await arriving;
    const [top, bottom] = rowsOf(from, to);
    const own = (j: number): number[] => rowsOf(j, j + 1).map((row) => row - top);
    /** Visits each column's planes, with the rows of the triangle in them, and where those are in the result. */
    const forEachLine = (
      visit: (line: RealArray, first: number, end: number, at: number) => void,
    ): void => {
      const [lines, count] = [host.asColumns, partsOf(host).length];
      for (let k = 0; k < lines.cols; k++) {
        const [first, end] = own(from + Math.floor(k / count));
        visit(columnData(lines, k), first, end, top + first + (from * count + k) * block.rows);
      }
    };
    forEachLine((line, first, end) => line.fill(0, 0, first).fill(0, end));
    if (scaling.rows ?? scaling.cols) {
      computed = Math.max(computed, maxAbs((await survey(scope, host)).maxima));
      convertColumns(
        host,
        0,
        host.cols,
        { rows: scaling.rows?.subarray(top, bottom), cols: scaling.cols?.subarray(from) },
        host,
      );
    }
    for (let j = from; diagonal !== undefined && j < Math.min(to, bottom); j++)
      setEntry(host, j - top, j - from, diagonal);
    largest = Math.max(largest, maxAbs((await survey(scope, host)).maxima));
    forEachLine((line, first, end, at) => result.data.set(line.subarray(first, end), at));
    scope.free(host);
  });
  checkRange(dtype, largest, computed > 0);
  return result;
}
