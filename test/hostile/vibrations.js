// Vibration models as engineers write them, and judges of their eigenvalues that work in BigInt.
import { quotient, shifted } from './exact.js';
import { atMost, demand } from './judging.js';
import { conj, grid, listed, mul, size, sub } from './numbers.js';

const PHASES = [1, { re: 0, im: 1 }, -1, { re: 0, im: -1 }];
const SPRING = {
  stiffness: [
    [1, -1],
    [-1, 1],
  ],
  mass: [
    [2, 1],
    [1, 2],
  ],
};
const BEAM = {
  stiffness: [
    [12, 6, -12, 6],
    [6, 4, -6, 2],
    [-12, -6, 12, -6],
    [6, 2, -6, 4],
  ],
  mass: [
    [156, 22, 54, -13],
    [22, 4, 13, -3],
    [54, 13, 156, -22],
    [-13, -3, -22, 4],
  ],
};

function assemble(matrix, places, element, weight = 1) {
  places.forEach((i, p) => places.forEach((j, q) => (matrix[i][j] += weight * element[p][q])));
}

function scaleMass(M, i, factor) {
  M.forEach((row, j) => {
    if (j !== i) row[i] = M[i][j] = 0;
  });
  M[i][i] *= factor;
}

/** Each changes unknown i, or it and its neighbour j, by a large factor. */
const FEATURES = {
  penalty: ({ K }, i, large) => (K[i][i] += large),
  heavy: ({ M }, i, large) => (M[i][i] += large),
  light: ({ M }, i, large) => scaleMass(M, i, 1 / large),
  massless: ({ M }, i) => scaleMass(M, i, 0),
  damper: ({ C }, i, large) => (C[i][i] += large),
  tie: ({ K }, i, _, j, exact) => assemble(K, [i, j], SPRING.stiffness, exact),
  nearlySingular({ M }, i, _, j, exact) {
    for (const k of [i, j]) scaleMass(M, k, 0);
    [M[i][i], M[i][j], M[j][i], M[j][j]] = [1, 1, 1, 1 + 1 / exact];
  },
};

/**
 * Real K, C and M of a chain of springs or a beam, with some of the features named, each at unknowns of its own.
 * `given` brings one of them to the units, the order and the complex phases in which a call gets it.
 */
export function vibrationModel(draw, order, features) {
  const [n, isSingle] = [Math.max(order, 2), draw.dtype === 'f32'];
  const [K, C, M] = [0, 1, 2].map(() => grid(n, n, () => 0));
  const isBeam = n % 2 === 0 && n > 2 && n < 12 && draw.below(2) === 0;
  const [{ stiffness, mass }, step] = isBeam ? [BEAM, 2] : [SPRING, 1];
  const [isFree, isLumped] = [draw.below(4) === 0, draw.below(2) === 0];
  const inertia = mass.map((row, p) => row.map((entry, q) => (isLumped && p !== q ? 0 : entry)));
  for (let first = 0; first + 2 * step <= n; first += step) {
    const places = mass.map((_, k) => first + k);
    assemble(K, places, stiffness, draw.pick([1, 1, 2, 3]));
    assemble(M, places, inertia);
  }
  if (!isFree) for (let i = 0; i < step; i++) K[i][i] += stiffness[i][i];
  assemble(C, [...K.keys()], M, draw.pick([0, 1 / 8]));

  const [model, unused] = [{ K, C, M }, draw.shuffled([...K.keys()])];
  for (let count = 1 + draw.below(3); count > 0 && unused.length > 1; count--) {
    const [name, i] = [draw.pick(features), unused.pop()];
    const j = unused.find((other) => Math.abs(other - i) <= 3);
    if (name === 'tie' || name === 'nearlySingular') {
      // These are rounding away from a singular matrix already, and cannot share that with a free body.
      if (j === undefined || isFree) continue;
      unused.splice(unused.indexOf(j), 1);
    }
    const large = 10 ** draw.pick(isSingle ? [6, 12, 20] : [6, 12, 16, 20, 24, 30]);
    FEATURES[name](model, i, large, j, 2 ** draw.pick(isSingle ? [12, 15] : [24, 32, 40]));
  }
  if (isSingle) for (const a of [K, C, M]) a.forEach((row, i) => (a[i] = row.map(Math.fround)));

  const units = draw.units(n, draw.pick([0, isSingle ? 8 : 100]));
  const phases = draw.vector(n, () => (draw.isComplex ? draw.pick(PHASES) : 1));
  const phased = (a) => grid(n, n, (i, j) => mul(a[i][j], mul(phases[i], conj(phases[j]))));
  return { ...model, isFree, units, phased, given: (a) => draw.inUnits(phased(a), units, units) };
}

/** The bits after the point, which hold every product of the models and their cancellations. */
const POINT = 1200n;

function fixed(value) {
  if (value === 0) return 0n;
  const exponent = Math.floor(Math.log2(Math.abs(value))) - 54;
  return BigInt(shifted(value, -exponent)) << (POINT + BigInt(exponent));
}

/** The pivots of the real, symmetric Σ xᵏ·terms[k]. Zeros cost nothing. */
function pivotsAt(terms, x) {
  const point = fixed(x);
  const a = terms[0].map((row, i) =>
    row.map((_, j) =>
      j > i || terms.every((term) => term[i][j] === 0)
        ? 0n
        : terms.reduceRight((sum, term) => ((sum * point) >> POINT) + fixed(term[i][j]), 0n),
    ),
  );
  return a.map((_, k) => {
    const below = [...a.keys()].filter((i) => i > k && a[i][k] !== 0n);
    for (const i of below)
      for (const j of below) if (j <= i) a[i][j] -= (a[i][k] * a[j][k]) / a[k][k];
    return a[k][k];
  });
}

/** The zero eigenvalues of a free body are judged beside its springs and masses, which are about 1. */
const zeroScale = ({ isFree }) => +isFree;

/** By Sylvester's law of inertia, the values of K·x = λ·M·x from rank `first` on are each right to `tolerance` of themselves. */
export function judgeByInertia(model, values, tolerance, first = 0) {
  const below = (x) => pivotsAt([model.K, model.M], -x).filter((pivot) => pivot < 0n).length;
  const stride = Math.ceil(values.length / 12);
  values.forEach((value, k) => {
    if (k % stride > 0 && k > 3 && k < values.length - 4) return;
    const margin = tolerance * Math.max(Math.abs(value), zeroScale(model));
    demand(
      below(value - margin) <= first + k && below(value + margin) > first + k,
      `value ${first + k} is not ${value}`,
    );
  });
}

/**
 * det P(x) / Π (x − λ) is the same for every x. All terms are semidefinite, so no root is near a positive x, and
 * an x of each eigenvalue's modulus shows the relative error of that one. The last x counts the infinite ones.
 */
export function judgeByDeterminants(model, terms, values, tolerance) {
  const finite = listed(values).filter((value) => size(value) < Infinity);
  const floor = zeroScale(model);
  const levels = new Set(finite.map((value) => Math.round(Math.log2(size(value)) / 2)));
  const points = [
    floor,
    ...[...levels].map((level) => 4 ** level).filter((x) => x > floor),
    2 ** 200,
  ];
  const logOf = (pivot) => {
    const bits = pivot.toString(2).length;
    return Math.log2(quotient(pivot, 1n, -bits)) + (bits - Number(POINT));
  };
  const logs = points.map((x) =>
    finite.reduce(
      (sum, value) => sum - Math.log2(size(sub(x, value))),
      pivotsAt(terms, x).reduce((sum, pivot) => sum + logOf(pivot), 0),
    ),
  );
  atMost(Math.max(...logs) - Math.min(...logs), tolerance, 'ratio of determinants');
}
