// A few eigenvalues or singular values of a sparse matrix, on the same families.
import { ConvergenceError, eigh, Matrix, SingularMatrixError, svd } from 'trilith';
import * as sparse from 'trilith/sparse';
import { rescaled } from './families.js';
import { demand, euclidean, largest, mayRefuse, near, orthonormal, refuses } from './judging.js';
import { adjoint, listed, mul, product } from './numbers.js';
import { inDouble } from './sparse.js';
import { stiffModel } from './stiff-models.js';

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

const operatorOf = (a) => ({
  rows: a.rows,
  cols: a.cols,
  apply: (x) => a.times(x),
  applyTransposed: (x) => a.transpose().times(x),
});

/** Each value is within 10⁻⁹ of its own size from the exact one of its place, and none that is wanted more is missing. */
function judgeValues({ below, finite, softest, zeroScale }, found, { shift, which }) {
  // A free body's zero has the scale of that body, which may be far lighter than the others.
  const zeros = below(1e-40);
  const values = [...found]
    .sort((p, q) => p - q)
    .map((value, k) =>
      k < zeros && Math.abs(value) < Math.max(1e-18, 1e-15 * zeroScale) && softest < 1e-9
        ? 0
        : value,
    );
  const slack = (value) => 1e-9 * Math.abs(value) + 1e-14 * (softest + Math.abs(shift ?? 0));
  const last = values.length - 1;
  const holdsFrom = (first) =>
    values.every(
      (value, k) =>
        below(value - slack(value)) <= first + k && below(value + slack(value)) > first + k,
    );
  if (shift === undefined)
    return demand(holdsFrom(which === 'largest' ? finite - values.length : 0), `values ${values}`);
  const [least, most] = [-1, 1].map((side) => below(values[0] + side * slack(values[0])));
  const firsts = Array.from({ length: most - least }, (_, k) => least + k);
  const far = Math.max(shift - values[0], values[last] - shift);
  const reach = Math.max(0, far - 2 * slack(Math.abs(shift) + far));
  const inside = values.filter((value) => Math.abs(value - shift) < far).length;
  demand(firsts.some(holdsFrom), `values ${values}`);
  demand(
    !reach || below(shift + reach) - below(shift - reach) <= inside,
    `one nearer than ${values}`,
  );
}

/** On both sides of the dense route's threshold, which for these counts lies between 90 and 110. */
function onStiffModels(isSymmetric) {
  return inDouble({
    field: 'real',
    weight: 0.1,
    async check(draw, n, { options, backend }) {
      const order = backend === 'gpu' ? n : draw.pick([n, 40 + n, 130 + n, 260 + n]);
      const model = stiffModel(draw, order, !isSymmetric);
      const { A, B, finite, softest, isCoupled } = model;
      const choice = draw.pick([
        { shift: 0 },
        { shift: softest * draw.pick([0, -0.01, 0.3, 1]) },
        { which: 'smallest' },
        { which: finite === order ? 'largest' : 'smallest' },
      ]);
      const count = 1 + draw.below(Math.min(order, 6));
      const isOperator = choice.which && !B && draw.below(2);
      const call = (isSymmetric ? sparse.eigsh : sparse.eigs)(isOperator ? operatorOf(A) : A, {
        ...options,
        ...choice,
        B,
        count,
      });
      if (count > finite) return refuses(call, SingularMatrixError, 'more than are finite');
      const judge = ({ values, vectors }) => {
        demand((values.re ?? values).length === count, 'the number of values');
        judgeValues(model, values.re ?? values, choice);
        if (!isSymmetric) return;
        const gram = vectors.transpose().times(B?.times(vectors) ?? vectors);
        near(gram, Matrix.identity(count), 1e-11, 'XᵀBX');
      };
      // Coupled masses spread the vector of a penalty over all nodes, and its rounding with it.
      if (isCoupled && choice.which === 'largest')
        return mayRefuse(call, { Type: ConvergenceError, judge });
      judge(await call);
    },
  });
}

export const SPARSE_SPECTRA = {
  'eigsh of a stiff model': onStiffModels(true),
  'eigs of a stiff model': onStiffModels(false),

  // As a row grows, the other values tend to those of the rest on the space at right angles to it.
  'svds with a huge row': spectral(async (draw, n, _, options) => {
    const a = draw.square(n + 1);
    const [row, huge] = [draw.vector(n + 1, () => 0), draw.pick([1e12, 1e20, 1e30, 1e60])];
    for (let entries = draw.pick([1, 3, n]); entries > 0; entries--)
      row[draw.below(n + 1)] = draw.nonzero();
    const across = (await svd([row], { vectors: 'full' })).V.slice(undefined, [1, n + 1]);
    const known = (await svd(Matrix.from(a).times(across))).s;
    a.splice(
      draw.below(n + 2),
      0,
      row.map((entry) => huge * entry),
    );
    const A = sparse.SparseMatrix.from(draw.below(2) ? a : adjoint(a));
    const { U, s, V } = await sparse.svds(draw.below(4) ? A : operatorOf(A), {
      ...options,
      count: options.count + 1,
    });
    near([s[0]], [huge * euclidean(row)], 1e-14, 'the huge value');
    near(s.slice(1), known.slice(0, options.count), 1e-12, 'values', largest(known) + 1);
    for (const basis of [U, V]) orthonormal(basis, 2 ** -52, 'vectors');
  }),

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
