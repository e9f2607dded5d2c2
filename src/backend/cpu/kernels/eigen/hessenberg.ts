// @build f32 f64 complex
// One column of a Hessenberg panel: the counterpart of shaders/hessenberg-column.wgsl.
import {
  Pointer,
  addAdjointProduct,
  addConjugateProduct,
  addProduct,
  clear,
  copy,
  extendT,
  makeReflector,
  matrixAt,
  putReal,
} from '../blas/field';
import { SIZE } from '../blas/real';
import { EDGE_TILE } from '../blas/workspace';

/** The panel, V and A·V have m rows and the stride `ld`; T has `ldt`. V and T start as zeros. */
export function reduceColumn(
  m: i32,
  j: i32,
  panel: Pointer,
  v: Pointer,
  av: Pointer,
  ld: i32,
  t: Pointer,
  ldt: i32,
): void {
  const column = panel + j * ld;
  const products = matrixAt(EDGE_TILE, 2 * j);
  const weights = products + j * SIZE;
  clear(j, weights);
  addConjugateProduct(j, j, 1, t, ldt, v + j * SIZE, ld, weights);
  addProduct(m, j, -1, av, ld, weights, SIZE, column);
  clear(2 * j, products);
  addAdjointProduct(m, j, 1, v, ld, column, products, SIZE);
  addAdjointProduct(j, j, 1, t, ldt, products, weights, SIZE);
  addProduct(m, j, -1, v, ld, weights, SIZE, column);

  const head = (j + 1) * SIZE;

  const reflector = v + j * ld;
  const tau = makeReflector(m - j - 1, column + head);
  putReal(reflector + head, 1);
  copy(m - j - 2, column + head + SIZE, reflector + head + SIZE);
  clear(m - j - 2, column + head + SIZE);

  clear(j, products);
  addAdjointProduct(m, j, 1, v, ld, reflector, products, SIZE);
  extendT(j, tau, products, t, ldt);
}
