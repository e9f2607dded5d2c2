// A few eigenvalues or singular values of a sparse matrix, on the same families.
import { eigh, svd } from 'trilith';
import * as sparse from 'trilith/sparse';
import { rescaled } from './families.js';
import { demand, euclidean, largest, near, orthonormal } from './judging.js';
import { adjoint, listed, mul, product } from './numbers.js';
import { inDouble } from './sparse.js';

/** Large enough for the Krylov loop, and full of copies. */
function spectral(check) {
  return inDouble({
    field: 'real',
    weight: 0.15,
    check(draw, n, { options, backend }) {
      const order = backend === 'gpu' ? n : draw.pick([n, 100 + n]);
      return check(draw, order, draw.magnitude(), {
        ...options,
        count: 1 + draw.below(Math.min(order, 4)),
      });
    },
  });
}

export const SPARSE_SPECTRA = {
  eigsh: spectral(async (draw, n, unit, options) => {
    const [a, which] = [draw.anySymmetric(n), draw.pick(['largest', 'smallest', 'shift'])];
    const [all, shift] = [[...(await eigh(a)).values], draw.pick([0, 1, 0.3])];
    const choice = which === 'shift' ? { shift: rescaled([shift], unit)[0][0] } : { which };
    const found = await sparse.eigsh(draw.inUnits(a, unit), { ...options, ...choice });
    const [values, v] = [rescaled(found.values, -unit).flat(), found.vectors.toArray()];
    const distances = (list) =>
      list
        .map(
          (value) => ({ shift: Math.abs(value - shift), largest: -value, smallest: value })[which],
        )
        .sort((p, q) => p - q);
    near(
      distances(values),
      distances(all).slice(0, options.count),
      1e-11,
      'values',
      largest(all) + 1,
    );
    near(
      product(a, v),
      v.map((row) => row.map((entry, k) => entry * values[k])),
      1e-10,
      'residual',
      largest(all) + 1,
    );
    orthonormal(found.vectors, 2 ** -52, 'vectors');
  }),

  eigs: spectral(async (draw, n, unit, options) => {
    const a = draw.square(n);
    const found = await sparse.eigs(draw.inUnits(a, unit), options);
    const [values, v] = [rescaled(found.values, -unit).flat(), listed(found.vectors)];
    demand(values.length === options.count, 'the number of values');
    near(
      product(a, v),
      v.map((row) => row.map((entry, k) => mul(entry, values[k]))),
      1e-10,
      'residual',
      n * largest(a),
    );
    near(
      adjoint(v).map((column) => euclidean(column)),
      values.map(() => 1),
      1e-13,
      'lengths',
    );
  }),

  svds: spectral(async (draw, n, unit, options) => {
    const a = draw.square(n);
    const [{ U, s, V }, known] = [
      await sparse.svds(draw.inUnits(a, unit), options),
      (await svd(a)).s,
    ];
    const values = rescaled(s, -unit).flat();
    near(values, known.slice(0, options.count), 1e-13, 'values');
    near(
      product(adjoint(a), U.toArray()),
      V.toArray().map((row) => row.map((entry, k) => entry * values[k])),
      1e-10,
      'residual',
      known[0],
    );
    for (const basis of [U, V]) orthonormal(basis, 2 ** -52, 'vectors');
  }),
};
