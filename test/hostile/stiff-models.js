// Chains of springs and masses as engineers write them, and exact counts of their eigenvalues.
import { SparseMatrix } from 'trilith/sparse';

/** A symmetric tridiagonal matrix is `{ diagonal, beside }`. */
const tridiagonal = (n) => ({ diagonal: Array(n).fill(0), beside: Array(n - 1).fill(0) });

/** Adds the matrix [1, sign; sign, 1] of an element between the nodes i and i + 1. */
function addElement({ diagonal, beside }, i, weight, sign) {
  diagonal[i] += weight;
  diagonal[i + 1] += weight;
  beside[i] += sign * weight;
}

function stiffnessOf(draw, n) {
  const k = tridiagonal(n);
  const [isEven, bodies] = [draw.below(2), draw.pick([1, 1, 2, 3, 4])];
  const length = Math.ceil(n / bodies);
  for (let i = 0; i + 1 < n; i++)
    if ((i + 1) % length > 0) addElement(k, i, isEven ? 1 : 1 + draw.below(4), -1);
  // A body with no support is free, and has the value 0.
  const penalty = draw.pick([1, 1e12, 1e16, 1e20, 1e30]);
  for (let supports = draw.pick([0, 1, 2, 5]); supports > 0; supports--)
    k.diagonal[draw.below(n)] += penalty;
  if (n > 12 && draw.below(6) === 0) addElement(k, draw.below(n - 1), draw.pick([1e8, 1e12]), -1);
  return { k, length };
}

/** Every body keeps a mass, so that the pencil is regular. Also gives the number of finite values. */
function massOf(draw, n, length) {
  const [m, kind] = [
    tridiagonal(n),
    draw.pick(['unit', 'lumped', 'lumped', 'consistent', 'rigid']),
  ];
  if (kind === 'unit') return { finite: n };
  if (kind === 'lumped') {
    const [odd, period] = [draw.pick([0, 0, 1e-8, 1e-20, 1e-30, 1e16]), draw.pick([2, 3, 40])];
    const isMost = draw.below(2);
    m.diagonal = m.diagonal.map((_, i) =>
      i % length > 0 && (i % period === 0) === !isMost ? odd : 1 + (i % 3),
    );
    return { m, finite: m.diagonal.filter(Boolean).length };
  }
  // A rigid mass sits midway between two nodes, so its null vector is no single node's.
  let finite = n;
  for (let i = 0; i < n; i++) {
    const isJoined = i + 1 < n && (i + 1) % length > 0;
    if (isJoined) addElement(m, i, 1, 1);
    if (kind === 'consistent' || !isJoined) m.diagonal[i] += 2;
    else [i, finite] = [i + 1, finite - 1];
  }
  return { m, finite };
}

function inUnits({ diagonal, beside }, units) {
  return {
    diagonal: diagonal.map((entry, i) => entry * 4 ** units[i]),
    beside: beside.map((entry, i) => entry * 2 ** (units[i] + units[i + 1])),
  };
}

/** With its unknowns in this order, and its rows and columns times these powers of two. */
function matrixOf({ diagonal, beside }, places, skew) {
  const entries = [
    ...diagonal.map((entry, i) => [i, i, entry]),
    ...beside.flatMap((entry, i) => [
      [i, i + 1, entry],
      [i + 1, i, entry],
    ]),
  ];
  return SparseMatrix.fromTriplets(
    places.length,
    places.length,
    entries.map(([i]) => places[i]),
    entries.map(([, j]) => places[j]),
    entries.map(([i, j, entry]) => entry * 2 ** (skew[i] - skew[j])),
  );
}

/** The number times 2^BITS, which has to be whole. */
const BITS = 400;
const whole = (value) => BigInt(value * 2 ** BITS);

/** How many values of K·x = λ·M·x lie below `bound`: the changes of sign among the leading minors of K − bound·M. */
function countBelow(k, m, bound) {
  const [one, shift] = [whole(1), whole(Math.round(bound * 2 ** 300) / 2 ** 300)];
  const entry = (part, i) => whole(k[part][i]) * one - shift * whole(m[part][i]);
  let [before, minor, count] = [0n, 1n, 0];
  for (let i = 0; i < k.diagonal.length; i++) {
    const coupling = i > 0 ? entry('beside', i - 1) ** 2n : 0n;
    const next = entry('diagonal', i) * minor - coupling * before || 1n;
    count += +(next < 0n !== minor < 0n);
    // Only their ratio matters, and 2,000 bits of it are plenty.
    const spare = BigInt(Math.max(0, 4 * minor.toString(16).length - 2000));
    [before, minor] = [minor >> spare, next >> spare || 1n];
  }
  return count;
}

/** The same ratio as `softest`, for the lightest body that is free. */
function zeroScaleOf(k, mass, length) {
  const isBalanced = (i) => k.diagonal[i] + (k.beside[i - 1] ?? 0) + (k.beside[i] ?? 0) === 0;
  let scale = 0;
  for (let from = 0; from < k.diagonal.length; from += length) {
    const masses = mass.diagonal.slice(from, from + length);
    if (masses.every((_, i) => isBalanced(from + i)))
      scale = Math.max(scale, 1 / Math.max(...masses));
  }
  return scale;
}

/**
 * A model with penalties, free bodies, light, heavy or massless nodes, and mixed units. With `isSkewed`, a diagonal
 * similarity makes it unsymmetric. `below` counts its values under a bound.
 */
export function stiffModel(draw, n, isSkewed = false) {
  const { k, length } = stiffnessOf(draw, n);
  const { m, finite } = massOf(draw, n, length);
  const units = draw.units(n, m ? draw.pick([0, 0, 10, 60]) : 0);
  const skew = draw.units(n, isSkewed ? draw.pick([0, 1, 20]) : 0);
  const places = draw.below(2) ? draw.shuffled([...units.keys()]) : [...units.keys()];
  const [A, B] = [k, m].map((side) => side && matrixOf(inUnits(side, units), places, skew));
  const mass = m ?? { ...tridiagonal(n), diagonal: Array(n).fill(1) };
  // A free body's zero is known beside the ratio of its stiffness to its mass.
  const softest = 1 / Math.max(...mass.diagonal);
  const isCoupled = mass.beside.some(Boolean);
  const below = (bound) => countBelow(k, mass, bound);
  return { A, B, finite, softest, zeroScale: zeroScaleOf(k, mass, length), isCoupled, below };
}
