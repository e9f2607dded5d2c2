import type { Kernel } from '../../backend/gpu/kernels.js';
import { logDetShader } from '../../backend/gpu/shaders.generated.js';
import { regionOf } from '../../backend/gpu/storage.js';
import { asExponents, powersOf } from '../../backend/ops/exponents.js';
import { hostEntries } from '../../backend/ops/host-entries.js';
import { operation } from '../../backend/ops/operation.js';
import type { Block } from '../../matrix/block.js';

/** What a determinant is the product of. */
export interface DeterminantTerms {
  /** Four lists of equal length in one real column: the parts of the diagonal, and those of the reflectors' scalars. */
  lists: Block;
  /** How many times the diagonal counts. */
  power: number;
  /** The exponents that were taken off the rows and the columns. They lie in one column. */
  ofRows: Block;
  ofCols: Block;
  pivots?: Block;
}

export const LOG_DET: Kernel<typeof logDetShader> = {
  shader: logDetShader,
  trial(backend, a, b, c) {
    const order = 67;
    const [lists, result] = [backend.allocate(4 * order, 1), backend.allocate(3, 1)];
    backend.fill(lists, 0.5);
    for (let k = 0; k < 4; k++)
      backend.add(0.25, a.view(0, k, order, 1), 1.25, lists.rowRange(k * order, (k + 1) * order));
    const exponents = asExponents(backend, b.colRange(0, 1));
    const [ofRows, ofCols] = [0, 1].map((k) => exponents.rowRange(k, k + order));
    const pivots = backend.allocatePivots(Int32Array.from({ length: order }, (_, k) => k + +!k));
    logDeterminant(backend, { lists, power: 1, ofRows, ofCols, pivots }, result);
    backend.copy(result, c.view(0, 0, 3, 1));
  },
};

/** `result` is a real column of its own, and gets the logarithm of the modulus and the two parts of the sign. */
export const logDeterminant = /* @__PURE__ */ operation({
  cpu({ queue }, { lists, power, ofRows, ofCols, pivots }: DeterminantTerms, result: Block): void {
    queue.join(() => {
      const [order, { values }] = [lists.rows / 4, hostEntries(lists)];
      const [exchanges, scales] = [
        pivots && hostEntries(pivots).words,
        [ofRows, ofCols].map((exponents) => powersOf(exponents, 1)),
      ];
      let [log, re, im] = [0, 1, 0];
      const turn = (x: number, y: number): void => {
        const size = Math.hypot(x, y) || 1;
        [re, im] = [(re * x - im * y) / size, (re * y + im * x) / size];
      };
      for (let k = 0; k < order; k++) {
        const [x, y, p, q] = [0, 1, 2, 3].map((list) => values[list * order + k]);
        log += power * Math.log(Math.hypot(x, y)) + Math.log(scales[0][k] * scales[1][k]);
        for (let repeat = 0; repeat < power; repeat++) turn(x, y);
        // A reflector's determinant is −τ / conj(τ).
        if (p || q) turn(q * q - p * p, -2 * p * q);
        if (exchanges && exchanges[k] !== k) turn(-1, 0);
      }
      hostEntries(result).values.set([log, re + 0, im + 0]);
    });
  },

  gpu({ work }, { lists, power, ofRows, ofCols, pivots }: DeterminantTerms, result: Block): void {
    const [terms, rows, cols, exchanges] = [lists, ofRows, ofCols, pivots ?? lists].map(regionOf);
    const order = lists.rows / 4;
    work.stream.dispatch(
      LOG_DET,
      { order, power, rowExponents: rows.offset, colExponents: cols.offset, hasPivots: +!!pivots },
      {
        terms: terms.slab,
        exponents: rows.slab,
        pivots: exchanges.slab,
        result: regionOf(result).slab,
      },
      { workgroups: [1], entries: lists.rows, traffic: 4 * lists.rows },
    );
  },
});
