// Cholesky of a diagonal block by one workgroup, with a row in the registers of each invocation.
// Registers cannot be indexed by a variable, so each step shifts the row left by one.

struct Params {
  rows: u32,
  cols: u32,
  offset: u32,
  stride: u32,
  apart: u32,
  // The block's first row in the whole matrix.
  start: u32,
  statusOffset: u32,
}

// @include include/panel.wgsl

@group(0) @binding(2) var<storage, read_write> status: array<f32>;

const WIDTH = 32u;

var<workgroup> pivot: f32;
// The present column of L. Its second half stays zero.
var<workgroup> column: array<Scalar, 2u * WIDTH>;

@compute @workgroup_size(WIDTH)
fn main(@builtin(local_invocation_index) thread: u32) {
  var row: array<Scalar, WIDTH>;
  for (var k = 0u; k < WIDTH; k++) { // @unroll
    row[k] = ofPanel(thread, min(k, thread));
  }
  storageBarrier();

  var failure = 0u;
  for (var j = 0u; j < params.cols; j++) {
    if (thread == j) {
      pivot = realOf(row[0]);
    }
    workgroupBarrier();
    // By its bits: positive, normal and finite.
    let isPositive = bitcast<u32>(pivot) - 0x00800000u < 0x7f000000u;
    let root = sqrt(select(1.0, pivot, isPositive));
    let entry = select(Scalar(), row[0] / root, isPositive && thread > j);
    if (!isPositive && failure == 0u) {
      failure = params.start + j + 1u;
    }
    column[thread] = entry;
    if (thread >= j && thread < params.rows) {
      // A pivot that has no root stays on the diagonal.
      setPanel(thread, j, select(entry, scalarOf(select(pivot, root, isPositive), 0.0), thread == j));
    }
    workgroupBarrier();
    for (var k = 0u; k < WIDTH; k++) { // @unroll
      row[k] = row[(k + 1u) % WIDTH] - times(entry, conj(column[j + k + 1u]));
    }
  }
  if (thread == 0u && status[params.statusOffset] == 0.0) {
    status[params.statusOffset] = f32(failure);
  }
}
