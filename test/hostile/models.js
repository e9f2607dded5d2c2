// Two families of square systems that small whole numbers do not cover: a near dependence that
// hides from a norm estimator, and what engineers really write. Any row of a table can run on them.
import { negated, rescaled } from './families.js';
import { add, adjoint, conj, grid, mul, product, total } from './numbers.js';

/** On places of one parity, each is at right angles to the flat and the alternating vector. */
const NULL_PATTERNS = [
  [1, -1],
  [1, -2, 1],
  [1, 1, -1, -1],
  [1, -1, -1, 1],
];

/** Such a vector, as [place, entry] pairs. With `isNarrow` its places are neighbours of their parity. */
export function hiddenVector(draw, n, isNarrow) {
  const pattern = draw.pick(NULL_PATTERNS.filter(({ length }) => 2 * length - 1 <= n));
  const steps = pattern.length - 1;
  const gap = 2 * (isNarrow ? 1 : 1 + draw.below(Math.floor((n - 1) / (2 * steps))));
  const first = draw.below(n - steps * gap);
  return pattern.map((entry, k) => [first + k * gap, entry]);
}

/** I − v·eₚᴴ, for the first place p of v. It sends v to zero. */
function projector(n, v) {
  const q = grid(n, n, (i, j) => +(i === j));
  for (const [i, entry] of v) q[i][v[0][0]] -= entry;
  return q;
}

/** A tame matrix, but for one such null vector on each side, and a tiny entry or none that lifts it. */
function hiddenDependence(
  draw,
  n,
  { isSymmetric = draw.below(2), isNarrow = draw.below(4) === 0 },
) {
  const isCoupled = draw.below(3) > 0;
  const couplings = grid(2, n, (_, i) => (isCoupled && i % 8 ? draw.small() : 0));
  const [below, above] = isSymmetric ? [couplings[0], couplings[0].map(conj)] : couplings;
  const diagonal = isCoupled ? draw.vector(n, () => 6 + draw.below(2)) : new Array(n).fill(1);
  const tame = grid(n, n, (i, j) =>
    i === j ? diagonal[i] : i === j + 1 ? below[i] : j === i + 1 ? above[j] : 0,
  );
  const v = hiddenVector(draw, n, isNarrow);
  const u = isSymmetric || isNarrow ? v : hiddenVector(draw, n);
  // The row and the column that get replaced have to meet on the diagonal, or the rest is not tame.
  [tame[u[0][0]], tame[v[0][0]]] = [tame[v[0][0]], tame[u[0][0]]];
  const a = product(product(adjoint(projector(n, u)), tame), projector(n, v));
  // The entries are below 64, so the sum is exact.
  const lift = draw.below(5) && 2 ** -(4 + draw.below(draw.dtype === 'f32' ? 14 : 43));
  a[u[0][0]][v[0][0]] = add(a[u[0][0]][v[0][0]], lift);
  // Most units would bring the dependence into view.
  const none = new Array(n).fill(0);
  // Where the zeros make the matrix triangular, the tiny entry is no more than a matter of units.
  return { a, units: draw.below(4) ? [none, none] : [], mayBeUnits: true };
}

/** Springs along a chain, with some that skip a node. Long chains fall into several bodies. */
function stiffness(draw, n, constant) {
  const springs = grid(n, n, (i, j) =>
    Math.floor(i / 16) === Math.floor(j / 16) && (i === j + 1 || (i === j + 2 && !draw.below(3)))
      ? constant()
      : 0,
  );
  const weights = grid(n, n, (i, j) => springs[i][j] + springs[j][i]);
  return grid(n, n, (i, j) => (i === j ? total(weights[i]) : 0 - weights[i][j]));
}

/** XᵀX for an intercept beside one-hot columns, which is singular. */
function oneHotGram(draw, n) {
  const counts = draw.vector(n - 1, () => 1 + draw.below(9));
  const intercept = [total(counts), ...counts];
  return grid(n, n, (i, j) => (i === 0 || j === 0 || i === j ? intercept[Math.max(i, j)] : 0));
}

/** A free body, one held by penalties or by masses on some nodes, or normal equations with a ridge or none. */
function engineered(draw, n, { isSymmetric, isNarrow }) {
  const stored = draw.dtype === 'f32' ? Math.fround : (value) => value;
  const rounded = draw.pick([Math.round, Math.fround, (value) => +value.toFixed(7)]);
  const constant = () => stored(rounded(1 + 3 * draw.uniform()));
  const kind = draw.pick([
    'free',
    'penalty',
    'penalty',
    'masses',
    ...(isNarrow ? [] : ['one-hot']),
  ]);
  const matrix = kind === 'one-hot' ? oneHotGram(draw, n) : stiffness(draw, n, constant);
  const [penalty, ridge] = [
    draw.pick([1e20, draw.dtype === 'f32' ? 1e12 : 1e30]),
    draw.pick([0, 1e-7, 1e-3]),
  ];
  const halves = new Array(n).fill(0);
  matrix.forEach((row, i) => {
    const isHeld = i % 16 === 0 || draw.below(6) === 0;
    if (kind === 'one-hot') row[i] += ridge;
    if (kind === 'masses' && isHeld) row[i] += constant() / 4;
    if (kind === 'penalty' && isHeld)
      [row[i], halves[i]] = [row[i] + penalty, Math.round(Math.log2(penalty) / 2)];
    row[i] = stored(row[i]);
  });
  const phases = draw.vector(n, () => (draw.isComplex && draw.below(2) ? { re: 0, im: 1 } : 1));
  const turned = grid(n, n, (i, j) => mul(matrix[i][j], mul(phases[i], conj(phases[j]))));
  // A penalty is the unit of its equation, since the load there is the penalty times a displacement.
  const units = (isSymmetric ? [1, 1] : [2, 0]).map((share) => halves.map((half) => share * half));
  return { a: rescaled(turned, ...units.map(negated)), units, isRounded: true };
}

/** The row with all its square matrices from this family. They are tame in the units that `draw` then gives. */
function onFamily(family, { check, weight = 1, ...row }) {
  return {
    ...row,
    weight: weight / 2,
    check(draw, order, env) {
      const usualUnits = draw.units.bind(draw);
      const drawn = (choices) => (n) => {
        const { a, units, ...traits } = family(draw, n, choices);
        Object.assign(draw, traits);
        // A row asks for the units of the rows next, and then for those of the columns.
        draw.units = (length, reach) =>
          (length === n && reach === undefined && units.shift()) || usualUnits(length, reach);
        return a;
      };
      draw.square = drawn({});
      draw.banded = drawn({ isNarrow: true });
      draw.semidefinite = draw.anySymmetric = drawn({ isSymmetric: true });
      // Below order 8 the estimator looks at every column.
      return check(draw, order <= 9 ? order + 6 : order, env);
    },
  };
}

/** Two more rows for each of the named ones, one for each family. */
export function onModels(table, ...names) {
  return Object.fromEntries(
    names.flatMap((name) => [
      [`${name}, with a hidden dependence`, onFamily(hiddenDependence, table[name])],
      [`${name}, as engineers write it`, onFamily(engineered, table[name])],
    ]),
  );
}
