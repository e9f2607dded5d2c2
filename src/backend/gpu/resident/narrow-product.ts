import type { Block } from '../../../matrix/block.js';
import { denseColumns } from '../../../matrix/dense.js';
import { diagonalsOf, type Triangle } from '../../../matrix/triangle.js';
import { warmed } from '../common-kernels.js';
import type { GemmKernel } from '../gemm-kernels.js';
import { dispatchProduct } from '../product.js';
import { narrowProductShader } from '../shaders.generated.js';
import { columnParts, rowParts } from '../storage.js';
import { THREADS } from '../teams.js';
import { rowsOf, type Gate, type Sheet, type Vectors } from './sheet.js';
import { trialOnSheet } from './trial.js';

export const NARROW_PRODUCT: GemmKernel = /* @__PURE__ */ warmed({
  shader: narrowProductShader,
  constants: { VECTORS: 4, IS_GATED: 1 },
  extent: [THREADS, 4],
  trial: /* @__PURE__ */ trialOnSheet({
    // The first five columns of (A − Aᵀ)·A.
    expected: (a) =>
      a
        .slice(0, 5)
        .flatMap((x) =>
          x.map((_, i) => x.reduce((sum, entry, k) => sum + (a[k][i] - a[i][k]) * entry, 0)),
        ),
    async found(sheet, a) {
      const block = sheet.gpu.allocate(a.rows, a.cols);
      const [x, y] = [sheet.written(denseColumns(a, 0, 5)), sheet.result(a.rows, 5)];
      sheet.gpu.write(a, block);
      multiply(sheet, block, x, y, sheet.openGate(5));
      subtractProduct(sheet, block.transposed, x, y, sheet.openGate(5));
      await sheet.read();
      return sheet.valuesOf(y).data;
    },
  }),
});

/** y = A·x for an A that lies in one slab, or for one triangle of it. */
export function multiply(
  sheet: Sheet,
  a: Block,
  x: Vectors,
  y: Vectors,
  gate: Gate,
  triangle?: Triangle,
): void {
  dispatch(sheet, a, x, y, gate, false, triangle);
}

/** y −= A·x */
export function subtractProduct(sheet: Sheet, a: Block, x: Vectors, y: Vectors, gate: Gate): void {
  for (const [left, right] of columnParts(a.cols, a)) {
    for (const [top, bottom] of rowParts(a.rows, a)) {
      const part = a.view(top, left, bottom - top, right - left);
      dispatch(sheet, part, rowsOf(x, left, right), rowsOf(y, top, bottom), gate, true);
    }
  }
}

function dispatch(
  sheet: Sheet,
  a: Block,
  x: Vectors,
  y: Vectors,
  gate: Gate,
  isUpdate: boolean,
  triangle?: Triangle,
): void {
  dispatchProduct(sheet.gpu.work, NARROW_PRODUCT, {
    alpha: isUpdate ? -1 : 1,
    a,
    b: sheet.blockOf(x),
    beta: +isUpdate,
    c: sheet.blockOf(y),
    wanted: diagonalsOf(triangle),
    gate: gate.at,
  });
}
