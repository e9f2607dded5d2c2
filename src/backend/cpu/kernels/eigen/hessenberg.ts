// @build f32 f64
// One column of a Hessenberg panel: the twin of shaders/hessenberg-column.wgsl.
import { addProduct, addTransposedProduct } from '../blas/gemv';
import { extendT, makeReflector } from '../factor/householder';
import { SIZE, put } from '../blas/real';
import { EDGE_TILE } from '../blas/workspace';

/** The panel, V and A·V have m rows and the stride `ld`; T has `ldt`. V and T start as zeros. */
export function reduceColumn(
  m: i32,
  j: i32,
  panel: usize,
  v: usize,
  av: usize,
  ld: i32,
  t: usize,
  ldt: i32,
): void {
  const column = panel + j * ld;
  const products = EDGE_TILE;
  const weights = products + j * SIZE;
  memory.fill(weights, 0, j * SIZE);
  addProduct(j, j, 1, t, ldt, v + j * SIZE, ld, weights);
  addProduct(m, j, -1, av, ld, weights, SIZE, column);
  memory.fill(products, 0, 2 * j * SIZE);
  addTransposedProduct(m, j, 1, v, ld, column, products, SIZE);
  addTransposedProduct(j, j, 1, t, ldt, products, weights, SIZE);
  addProduct(m, j, -1, v, ld, weights, SIZE, column);

  const head = (j + 1) * SIZE;
  const tailBytes = (m - j - 2) * SIZE;
  const reflector = v + j * ld;
  const tau = makeReflector(m - j - 1, column + head);
  put(reflector + head, 1);
  memory.copy(reflector + head + SIZE, column + head + SIZE, tailBytes);
  memory.fill(column + head + SIZE, 0, tailBytes);
  memory.fill(products, 0, j * SIZE);
  addTransposedProduct(m, j, 1, v, ld, reflector, products, SIZE);
  extendT(j, tau, products, t, ldt);
}
