// One column of a Hessenberg panel, in a single workgroup, so that the panel never leaves the
// device. It applies the panel's earlier reflectors I − V·T·Vᵀ from both sides, makes the next one,
// and extends T. `av` holds A·V. Its twin is kernels/eigen/hessenberg.ts.

const MAX_WIDTH = 32u;
const THREADS = 128u;

struct Params {
  rows: u32,
  column: u32,
  // Of the three tall matrices, and of T.
  stride: u32,
  tStride: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> av: array<f32>;
@group(0) @binding(2) var<storage, read_write> panel: array<f32>;
@group(0) @binding(3) var<storage, read_write> v: array<f32>;
@group(0) @binding(4) var<storage, read_write> t: array<f32>;

var<workgroup> partial: array<f32, THREADS>;
var<workgroup> products: array<f32, MAX_WIDTH>;
var<workgroup> weights: array<f32, MAX_WIDTH>;

fn synchronize() {
  storageBarrier();
  workgroupBarrier();
}

// products = Vᵀ·x for the first `count` columns, where x is this column of V or of the panel.
fn multiplyByV(thread: u32, count: u32, ofReflector: bool) {
  let sharers = THREADS / max(count, 8u);
  let own = params.column * params.stride;
  var sum = 0.0;
  if (thread / sharers < count) {
    for (var i = thread % sharers; i < params.rows; i += sharers) {
      sum += v[i + thread / sharers * params.stride] * select(panel[own + i], v[own + i], ofReflector);
    }
  }
  partial[thread] = sum;
  synchronize();
  if (thread < count) {
    var total = 0.0;
    for (var other = 0u; other < sharers; other++) {
      total += partial[thread * sharers + other];
    }
    products[thread] = total;
  }
  synchronize();
}

fn joined(first: u32, count: u32, step: u32, isMaximum: bool) -> f32 {
  var total = 0.0;
  for (var at = first; at < first + count * step; at += step) {
    total = select(total + partial[at], max(total, partial[at]), isMaximum);
  }
  return total;
}

// The sum, or the maximum, of every thread's value.
fn reduce(thread: u32, value: f32, isMaximum: bool) -> f32 {
  partial[thread] = value;
  synchronize();
  if (thread < 8u) {
    partial[thread] = joined(thread, THREADS / 8u, 8u, isMaximum);
  }
  synchronize();
  let total = joined(0u, 8u, 1u, isMaximum);
  synchronize();
  return total;
}

fn applyEarlierReflectors(thread: u32) {
  let j = params.column;
  let own = j * params.stride;
  if (thread < j) {
    var sum = 0.0;
    for (var p = thread; p < j; p++) {
      sum += t[thread + p * params.tStride] * v[j + p * params.stride];
    }
    weights[thread] = sum;
  }
  synchronize();
  for (var i = thread; i < params.rows; i += THREADS) {
    var sum = 0.0;
    for (var p = 0u; p < j; p++) {
      sum += av[i + p * params.stride] * weights[p];
    }
    panel[own + i] -= sum;
  }
  synchronize();
  multiplyByV(thread, j, false);
  if (thread < j) {
    var sum = 0.0;
    for (var p = 0u; p <= thread; p++) {
      sum += t[p + thread * params.tStride] * products[p];
    }
    weights[thread] = sum;
  }
  synchronize();
  for (var i = thread; i < params.rows; i += THREADS) {
    var sum = 0.0;
    for (var p = 0u; p < j; p++) {
      sum += v[i + p * params.stride] * weights[p];
    }
    panel[own + i] -= sum;
  }
  synchronize();
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  let j = params.column;
  let own = j * params.stride;
  applyEarlierReflectors(thread);

  // The norm takes two passes, the maximum and then the scaled sum, so that no square leaves the
  // range.
  let head = panel[own + j + 1u];
  var largest = 0.0;
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    largest = max(largest, abs(panel[own + i]));
  }
  let tail = reduce(thread, largest, true);
  let scale = max(max(tail, abs(head)), 1e-30);
  var squares = 0.0;
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    let scaled = panel[own + i] / scale;
    squares += scaled * scaled;
  }
  let norm = scale * sqrt(reduce(thread, squares, false) + (head / scale) * (head / scale));
  let isNeeded = tail > 1e-30;
  let beta = select(norm, -norm, head >= 0.0);
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    if (isNeeded) {
      v[own + i] = panel[own + i] / (head - beta);
    }
    panel[own + i] = 0.0;
  }
  if (thread == 0u) {
    v[own + j + 1u] = 1.0;
    panel[own + j + 1u] = select(head, beta, isNeeded);
  }
  synchronize();

  // τ = 2 / vᵀv keeps the reflector orthogonal, however the square root was rounded.
  multiplyByV(thread, j + 1u, true);
  let tau = select(0.0, 2.0 / products[j], isNeeded);
  if (thread <= j) {
    var sum = 0.0;
    for (var p = thread; p < j; p++) {
      sum += t[thread + p * params.tStride] * products[p];
    }
    t[thread + j * params.tStride] = select(-tau * sum, tau, thread == j);
  }
}
