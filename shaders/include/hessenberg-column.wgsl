// One column of a Hessenberg panel, in a single workgroup, so that the panel never leaves the
// device. It applies the panel's earlier reflectors I − V·T·Vᴴ from both sides, makes the next one,
// and extends T. `av` holds A·V. Its twin is kernels/eigen/hessenberg.ts.
const MAX_WIDTH = 32u;
const THREADS = 128u;

struct Params {
  rows: u32,
  column: u32,
  // Of the three tall matrices, and of T.
  stride: u32,
  tStride: u32,
  // Likewise from a real part to its imaginary part.
  apart: u32,
  tApart: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> av: array<f32>;
@group(0) @binding(2) var<storage, read_write> panel: array<f32>;
@group(0) @binding(3) var<storage, read_write> v: array<f32>;
@group(0) @binding(4) var<storage, read_write> t: array<f32>;

var<workgroup> partial: array<Scalar, THREADS>;
var<workgroup> products: array<Scalar, MAX_WIDTH>;
var<workgroup> weights: array<Scalar, MAX_WIDTH>;

fn ofV(row: u32, col: u32) -> Scalar {
  let at = row + col * params.stride;
  return scalarOf(v[at], v[at + params.apart]);
}

fn ofT(row: u32, col: u32) -> Scalar {
  let at = row + col * params.tStride;
  return scalarOf(t[at], t[at + params.tApart]);
}

// Of the column in hand, here and in the next two.
fn ofPanel(row: u32) -> Scalar {
  let at = row + params.column * params.stride;
  return scalarOf(panel[at], panel[at + params.apart]);
}

fn setPanel(row: u32, value: Scalar) {
  let at = row + params.column * params.stride;
  panel[at] = partsOf(value).x;
  if (IS_COMPLEX) {
    panel[at + params.apart] = partsOf(value).y;
  }
}

fn setReflector(row: u32, value: Scalar) {
  let at = row + params.column * params.stride;
  v[at] = partsOf(value).x;
  if (IS_COMPLEX) {
    v[at + params.apart] = partsOf(value).y;
  }
}

fn peakOf(value: Scalar) -> f32 {
  return max(abs(partsOf(value).x), abs(partsOf(value).y));
}

fn squared(value: Scalar) -> f32 {
  return partsOf(times(conj(value), value)).x;
}

fn synchronize() {
  storageBarrier();
  workgroupBarrier();
}

// products = Vᴴ·x for the first `count` columns, where x is this column of V or of the panel.
fn multiplyByV(thread: u32, count: u32, ofReflector: bool) {
  let sharers = THREADS / max(count, 8u);
  var sum = Scalar();
  if (thread / sharers < count) {
    for (var i = thread % sharers; i < params.rows; i += sharers) {
      sum += times(conj(ofV(i, thread / sharers)), select(ofPanel(i), ofV(i, params.column), ofReflector));
    }
  }
  partial[thread] = sum;
  synchronize();
  if (thread < count) {
    var total = Scalar();
    for (var other = 0u; other < sharers; other++) {
      total += partial[thread * sharers + other];
    }
    products[thread] = total;
  }
  synchronize();
}

fn joined(first: u32, count: u32, step: u32, isMaximum: bool) -> Scalar {
  var total = Scalar();
  for (var at = first; at < first + count * step; at += step) {
    total = select(total + partial[at], max(total, partial[at]), isMaximum);
  }
  return total;
}

// The sum, or the maximum, of every thread's value.
fn reduce(thread: u32, value: f32, isMaximum: bool) -> f32 {
  partial[thread] = scalarOf(value, 0.0);
  synchronize();
  if (thread < 8u) {
    partial[thread] = joined(thread, THREADS / 8u, 8u, isMaximum);
  }
  synchronize();
  let total = joined(0u, 8u, 1u, isMaximum);
  synchronize();
  return partsOf(total).x;
}

fn applyEarlierReflectors(thread: u32) {
  let j = params.column;
  if (thread < j) {
    var sum = Scalar();
    for (var p = thread; p < j; p++) {
      sum += times(ofT(thread, p), conj(ofV(j, p)));
    }
    weights[thread] = sum;
  }
  synchronize();
  for (var i = thread; i < params.rows; i += THREADS) {
    var sum = Scalar();
    for (var p = 0u; p < j; p++) {
      let at = i + p * params.stride;
      sum += times(scalarOf(av[at], av[at + params.apart]), weights[p]);
    }
    setPanel(i, ofPanel(i) - sum);
  }
  synchronize();
  multiplyByV(thread, j, false);
  if (thread < j) {
    var sum = Scalar();
    for (var p = 0u; p <= thread; p++) {
      sum += times(conj(ofT(p, thread)), products[p]);
    }
    weights[thread] = sum;
  }
  synchronize();
  for (var i = thread; i < params.rows; i += THREADS) {
    var sum = Scalar();
    for (var p = 0u; p < j; p++) {
      sum += times(ofV(i, p), weights[p]);
    }
    setPanel(i, ofPanel(i) - sum);
  }
  synchronize();
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  let j = params.column;
  applyEarlierReflectors(thread);

  // The norm takes two passes, the maximum and then the scaled sum, so that no square leaves the
  // range.
  let head = ofPanel(j + 1u);
  var largest = 0.0;
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    largest = max(largest, peakOf(ofPanel(i)));
  }
  let tail = reduce(thread, largest, true);
  let scale = max(max(tail, peakOf(head)), 1e-30);
  var squares = 0.0;
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    squares += squared(ofPanel(i) / scale);
  }
  let norm = scale * sqrt(reduce(thread, squares, false) + squared(head / scale));
  let isNeeded = max(tail, abs(partsOf(head).y)) > 1e-30;
  let beta = select(norm, -norm, partsOf(head).x >= 0.0);
  let gap = select(scalarOf(1.0, 0.0), head - scalarOf(beta, 0.0), isNeeded);
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    if (isNeeded) {
      setReflector(i, over(ofPanel(i), gap));
    }
    setPanel(i, Scalar());
  }
  if (thread == 0u) {
    setReflector(j + 1u, scalarOf(1.0, 0.0));
    setPanel(j + 1u, scalarOf(select(partsOf(head).x, beta, isNeeded), 0.0));
  }
  synchronize();

  // τ has the phase of the gap. The length 2·Re(phase) / vᴴv keeps the reflector unitary, however the square
  // root was rounded.
  multiplyByV(thread, j + 1u, true);
  var weight = scalarOf(2.0, 0.0);
  if (IS_COMPLEX) {
    let near = gap / peakOf(gap);
    weight = near * (2.0 * partsOf(near).x / squared(near));
  }
  let tau = select(Scalar(), weight / partsOf(products[j]).x, isNeeded);
  if (thread <= j) {
    var sum = Scalar();
    for (var p = thread; p < j; p++) {
      sum += times(ofT(thread, p), products[p]);
    }
    let entry = partsOf(select(times(-tau, sum), tau, thread == j));
    t[thread + j * params.tStride] = entry.x;
    if (IS_COMPLEX) {
      t[thread + j * params.tStride + params.tApart] = entry.y;
    }
  }
}
