// Gaussian elimination in double-double arithmetic: a reference that shares nothing with `solve`.

// The two halves of the last result, kept here so that nothing is allocated.
let high = 0;
let low = 0;

function upperHalf(value) {
  const spread = 134217729 * value;
  return spread - (spread - value);
}

/** (cHigh, cLow) − (aHigh, aLow)·(bHigh, bLow) */
function subtractProduct(cHigh, cLow, aHigh, aLow, bHigh, bLow) {
  const product = aHigh * bHigh;
  const a1 = upperHalf(aHigh);
  const b1 = upperHalf(bHigh);
  const exact =
    a1 * b1 - product + a1 * (bHigh - b1) + (aHigh - a1) * b1 + (aHigh - a1) * (bHigh - b1);
  const sum = cHigh - product;
  const part = sum - cHigh;
  const rest =
    cHigh - (sum - part) + (-product - part) + cLow - exact - aHigh * bLow - aLow * bHigh;
  high = sum + rest;
  const kept = high - sum;
  low = sum - (high - kept) + (rest - kept);
}

function divide(aHigh, aLow, bHigh, bLow) {
  const first = aHigh / bHigh;
  subtractProduct(aHigh, aLow, first, 0, bHigh, bLow);
  const second = high / bHigh;
  high = first + second;
  low = second - (high - first);
}

/** Returns the function that solves with the factors. */
function factor(a) {
  const n = a.rows;
  const hi = a.toArray().map((row) => Float64Array.from(row));
  const lo = hi.map(() => new Float64Array(n));
  const order = hi.map((_, i) => i);
  for (let k = 0; k < n; k++) {
    let pivot = k;
    for (let i = k; i < n; i++) if (Math.abs(hi[i][k]) > Math.abs(hi[pivot][k])) pivot = i;
    for (const part of [hi, lo, order]) [part[k], part[pivot]] = [part[pivot], part[k]];
    for (let i = k + 1; i < n; i++) {
      const [rowHigh, rowLow, topHigh, topLow] = [hi[i], lo[i], hi[k], lo[k]];
      divide(rowHigh[k], rowLow[k], topHigh[k], topLow[k]);
      [rowHigh[k], rowLow[k]] = [high, low];
      for (let j = k + 1; j < n; j++) {
        subtractProduct(rowHigh[j], rowLow[j], rowHigh[k], rowLow[k], topHigh[j], topLow[j]);
        rowHigh[j] = high;
        rowLow[j] = low;
      }
    }
  }
  return (b) => {
    const x = { high: Float64Array.from(order, (row) => b[row]), low: new Float64Array(n) };
    const reduce = (i, from, to) => {
      [high, low] = [x.high[i], x.low[i]];
      for (let j = from; j < to; j++)
        subtractProduct(high, low, hi[i][j], lo[i][j], x.high[j], x.low[j]);
      if (from > i) divide(high, low, hi[i][i], lo[i][i]);
      [x.high[i], x.low[i]] = [high, low];
    };
    for (let i = 0; i < n; i++) reduce(i, 0, i);
    for (let i = n - 1; i >= 0; i--) reduce(i, i + 1, n);
    return x;
  };
}

/**
 * Row i of b − A·x as if in fourfold precision: every product is split exactly, and the sum
 * distilled.
 */
function exactResidual(a, x, b, i) {
  const terms = [b[i]];
  for (let j = 0; j < a.cols; j++) {
    for (const part of [x.high[j], x.low[j]]) {
      subtractProduct(0, 0, a.data[i + j * a.rows], 0, part, 0);
      terms.push(high, low);
    }
  }
  for (let pass = 0; pass < 3; pass++) {
    for (let k = 1; k < terms.length; k++) {
      const sum = terms[k - 1] + terms[k];
      const part = sum - terms[k - 1];
      terms[k - 1] = terms[k - 1] - (sum - part) + (terms[k] - part);
      terms[k] = sum;
    }
  }
  return terms.reduce((sum, term) => sum + term);
}

/**
 * The solution as high and low parts. Near a condition number of 1/u it needs its one refinement.
 */
export function exactSolve(a, b) {
  if (a.im) return exactSolve(embedded(a), interleaved(b));
  const solve = factor(a);
  const x = solve(b);
  const correction = solve(Array.from(b, (_, i) => exactResidual(a, x, b, i)));
  return { high: x.high, low: x.low.map((value, i) => value + correction.high[i]) };
}

/** The real matrix of twice the order that acts on interleaved parts as `a` does on complex vectors. */
function embedded({ re, im }) {
  return re
    .kron([
      [1, 0],
      [0, 1],
    ])
    .add(
      im.kron([
        [0, -1],
        [1, 0],
      ]),
    );
}

function interleaved({ re, im }) {
  return Array.from(re).flatMap((value, i) => [value, im[i]]);
}

/** The magnitudes of n entries, whose parts may be interleaved. */
export function moduli(values, n) {
  return Array.from({ length: n }, (_, i) =>
    values.length > n ? Math.hypot(values[2 * i], values[2 * i + 1]) : Math.abs(values[i]),
  );
}

export function errorsOf(x, { high, low }) {
  const [parts, n] = x.im ? [interleaved(x), x.im.length] : [x, x.length];
  const largest = (values) => values.reduce((max, value) => Math.max(max, value), 0);
  const sizes = moduli(high, n);
  const errors = moduli(
    high.map((value, i) => parts[i] - value - low[i]),
    n,
  );
  return {
    normwise: largest(errors) / largest(sizes),
    componentwise: largest(errors.map((error, i) => error && error / sizes[i])),
  };
}
