// What the two passes of TSQR share (Demmel, Grigori, Hoemmen and Langou 2012). A workgroup has
// THREADS rows of the panel. A reflector sums over rows, so an invocation holds WIDTH rows of one
// column in registers, and its neighbours the other parts of that column. The next level of the tree, `parent`, has a
// square for each workgroup.

struct Params {
  rows: u32,
  cols: u32,
  offset: u32,
  stride: u32,
  apart: u32,
  parentOffset: u32,
  parentRows: u32,
  // On the way up, a column with no larger entry below its diagonal counts as zero there.
  dust: f32,
}

// @include include/panel.wgsl

@group(0) @binding(2) var<storage, read_write> parent: array<f32>;

const THREADS = 128u;
const WIDTH = 32u;
const PARTS = THREADS / WIDTH;

// The steps take its halves in turn, which saves a barrier. The spare entries spread the parts over the banks. With an
// index for each level, the loads need no clamp each, and merge.
var<workgroup> reflector: array<array<array<Scalar, WIDTH + 4u>, PARTS>, 2>;
var<workgroup> partialSums: array<array<Scalar, PARTS>, WIDTH>;

fn placeInParent(square: u32, row: u32, col: u32) -> u32 {
  let stride = params.parentRows * select(1u, 2u, IS_COMPLEX);
  return params.parentOffset + square * params.cols + row + col * stride;
}

fn sumOfColumn(col: u32) -> Scalar {
  var sum = Scalar();
  for (var part = 0u; part < PARTS; part++) {
    sum += partialSums[col][part];
  }
  return sum;
}
