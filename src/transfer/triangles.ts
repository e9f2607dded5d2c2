import type { Backend } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Block } from '../matrix/block.js';
import { columnData, columnRanges, maxAbs } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import type { Scaling } from '../matrix/powers.js';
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
): Promise<Matrix> {
  const { scope, dtype } = backend;
  const result = Matrix.zeros(block.rows, block.cols, backend);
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
    for (let j = from; j < to; j++) {
      const [first, end] = own(j);
      columnData(host, j - from)
        .fill(0, 0, first)
        .fill(0, end);
    }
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
      columnData(host, j - from)[j - top] = diagonal;
    largest = Math.max(largest, maxAbs((await survey(scope, host)).maxima));
    for (let j = from; j < to; j++) {
      const [first, end] = own(j);
      result.data.set(
        columnData(host, j - from).subarray(first, end),
        top + first + j * block.rows,
      );
    }
    scope.free(host);
  });
  checkRange(dtype, largest, computed > 0);
  return result;
}
