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

/** The solution as high and low parts. */
export function exactSolve(a, b) {
  const n = a.rows;
  const hi = a.toArray().map((row, i) => Float64Array.from([...row, b[i]]));
  const lo = hi.map(() => new Float64Array(n + 1));
  for (let k = 0; k < n; k++) {
    let pivot = k;
    for (let i = k; i < n; i++) if (Math.abs(hi[i][k]) > Math.abs(hi[pivot][k])) pivot = i;
    for (const part of [hi, lo]) [part[k], part[pivot]] = [part[pivot], part[k]];
    for (let i = k + 1; i < n; i++) {
      divide(hi[i][k], lo[i][k], hi[k][k], lo[k][k]);
      const [fHigh, fLow, rowHigh, rowLow, topHigh, topLow] = [
        high,
        low,
        hi[i],
        lo[i],
        hi[k],
        lo[k],
      ];
      for (let j = k + 1; j <= n; j++) {
        subtractProduct(rowHigh[j], rowLow[j], fHigh, fLow, topHigh[j], topLow[j]);
        rowHigh[j] = high;
        rowLow[j] = low;
      }
    }
  }
  const x = { high: new Float64Array(n), low: new Float64Array(n) };
  for (let i = n - 1; i >= 0; i--) {
    [high, low] = [hi[i][n], lo[i][n]];
    for (let j = i + 1; j < n; j++)
      subtractProduct(high, low, hi[i][j], lo[i][j], x.high[j], x.low[j]);
    divide(high, low, hi[i][i], lo[i][i]);
    [x.high[i], x.low[i]] = [high, low];
  }
  return x;
}

export function errorsOf(x, { high, low }) {
  const largest = (values) => values.reduce((max, value) => Math.max(max, Math.abs(value)), 0);
  const errors = high.map((value, i) => x[i] - value - low[i]);
  return {
    normwise: largest(errors) / largest(high),
    componentwise: largest(errors.map((error, i) => error && error / high[i])),
  };
}
