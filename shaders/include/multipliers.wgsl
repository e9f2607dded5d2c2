// Finishes the LU of a panel whose top square is factored: each row below it becomes row·U⁻¹.
// An invocation holds a row in registers, and shifts it left at each step.

struct Params {
  rows: u32,
  cols: u32,
  offset: u32,
  stride: u32,
  apart: u32,
  // Where the factors of the top square lie in `square`, with no gap between columns.
  squareOffset: u32,
  // The first row to write. Rows of the top square are copied.
  first: u32,
  // The panel's first row in the whole matrix.
  start: u32,
  statusOffset: u32,
}

// @include include/panel.wgsl

@group(0) @binding(2) var<storage, read> square: array<f32>;
// Two f32 that are never negative, so their bits have the same order.
@group(0) @binding(3) var<storage, read_write> status: array<atomic<u32>>;

const THREADS = 64u;
const WIDTH = 32u;

// Each row of U from its diagonal on, and then zeros.
var<workgroup> upper: array<Scalar, WIDTH * WIDTH>;

fn ofSquare(row: u32, col: u32) -> Scalar {
  let at = params.squareOffset + row + col * params.cols * select(1u, 2u, IS_COMPLEX);
  return scalarOf(square[at], square[at + params.cols]);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(local_invocation_index) thread: u32) {
  let i = params.first + id.x;
  let last = params.cols - 1u;
  var row: array<Scalar, WIDTH>;
  for (var k = 0u; k < WIDTH; k++) { // @unroll
    row[k] = ofPanel(i, k);
  }
  for (var k = 0u; k < 16u; k++) { // @unroll
    let at = k * THREADS + thread;
    let col = at / WIDTH + at % WIDTH;
    upper[at] = select(Scalar(), ofSquare(min(at / WIDTH, last), min(col, last)), col <= last);
  }
  workgroupBarrier();
  // Invocations past the last row have read that row.
  storageBarrier();
  if (i >= params.rows) {
    return;
  }

  var largest = 1.0;
  var failure = 0u;
  for (var j = 0u; j < params.cols; j++) {
    let pivot = upper[j * WIDTH];
    var multiplier = Scalar();
    if (peakOf(pivot) >= LEAST_DIVISOR) {
      multiplier = over(row[0], pivot);
    } else if (failure == 0u) {
      failure = params.start + j + 1u;
    }
    for (var k = 0u; k < WIDTH; k++) { // @unroll
      row[k] = row[(k + 1u) % WIDTH] - times(multiplier, upper[j * WIDTH + (k + 1u) % WIDTH]);
    }
    if (i > last) {
      setPanel(i, j, multiplier);
      largest = max(largest, peakOf(multiplier));
    }
  }
  if (i <= last) {
    for (var k = 0u; k < WIDTH; k++) { // @unroll
      row[k] = ofSquare(i, min(k, last));
    }
    for (var k = 0u; k < WIDTH; k++) { // @unroll
      if (k <= last) {
        setPanel(i, k, row[k]);
      }
    }
  }
  if (id.x == 0u && atomicLoad(&status[params.statusOffset]) == 0u) {
    atomicStore(&status[params.statusOffset], bitcast<u32>(f32(failure)));
  }
  if (largest > 1.0) {
    atomicMax(&status[params.statusOffset + 1u], bitcast<u32>(largest));
  }
}
