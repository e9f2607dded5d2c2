// What all precisions share of one column of a Hessenberg panel, in a single workgroup, so that the panel never leaves the
// device. It applies the panel's earlier reflectors I − V·T·Vᴴ from both sides, makes the next one,
// and extends T. `av` holds A·V. Its counterpart is kernels/eigen/hessenberg.ts.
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
@group(0) @binding(1) var<storage, read> av: array<Part>;
@group(0) @binding(2) var<storage, read_write> panel: array<Part>;
@group(0) @binding(3) var<storage, read_write> v: array<Part>;
@group(0) @binding(4) var<storage, read_write> t: array<Part>;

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
  panel[at] = realOf(value);
  if (IS_COMPLEX) {
    panel[at + params.apart] = imaginaryOf(value);
  }
}

fn setReflector(row: u32, value: Scalar) {
  let at = row + params.column * params.stride;
  v[at] = realOf(value);
  if (IS_COMPLEX) {
    v[at + params.apart] = imaginaryOf(value);
  }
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
      var entry = ofPanel(i);
      if (ofReflector) {
        entry = ofV(i, params.column);
      }
      sum = withProduct(sum, conjIf(ofV(i, thread / sharers), true), entry);
    }
  }
  partial[thread] = sum;
  synchronize();
  if (thread < count) {
    var total = Scalar();
    for (var other = 0u; other < sharers; other++) {
      total = plus(total, partial[thread * sharers + other]);
    }
    products[thread] = total;
  }
  synchronize();
}

fn applyEarlierReflectors(thread: u32) {
  let j = params.column;
  if (thread < j) {
    var sum = Scalar();
    for (var p = thread; p < j; p++) {
      sum = withProduct(sum, ofT(thread, p), conjIf(ofV(j, p), true));
    }
    weights[thread] = sum;
  }
  synchronize();
  for (var i = thread; i < params.rows; i += THREADS) {
    var sum = Scalar();
    for (var p = 0u; p < j; p++) {
      let at = i + p * params.stride;
      sum = withProduct(sum, scalarOf(av[at], av[at + params.apart]), weights[p]);
    }
    setPanel(i, minus(ofPanel(i), sum));
  }
  synchronize();
  multiplyByV(thread, j, false);
  if (thread < j) {
    var sum = Scalar();
    for (var p = 0u; p <= thread; p++) {
      sum = withProduct(sum, conjIf(ofT(p, thread), true), products[p]);
    }
    weights[thread] = sum;
  }
  synchronize();
  for (var i = thread; i < params.rows; i += THREADS) {
    var sum = Scalar();
    for (var p = 0u; p < j; p++) {
      sum = withProduct(sum, ofV(i, p), weights[p]);
    }
    setPanel(i, minus(ofPanel(i), sum));
  }
  synchronize();
}

// Column j of T, from τ and products = Vᴴ·v.
fn extendT(thread: u32, tau: Scalar) {
  let j = params.column;
  if (thread > j) {
    return;
  }
  var sum = Scalar();
  for (var p = thread; p < j; p++) {
    sum = withProduct(sum, ofT(thread, p), products[p]);
  }
  var entry = tau;
  if (thread < j) {
    entry = withProduct(Scalar(), minus(Scalar(), tau), sum);
  }
  t[thread + j * params.tStride] = realOf(entry);
  if (IS_COMPLEX) {
    t[thread + j * params.tStride + params.tApart] = imaginaryOf(entry);
  }
}
