// What the two passes of TSQR share (Demmel, Grigori, Hoemmen and Langou 2012). A workgroup has
// THREADS rows of the panel. A reflector sums over rows, so an invocation holds WIDTH rows of one
// column in registers. The next level of the tree, `parent`, has a square for each workgroup.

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

// The steps take its halves in turn, which saves a barrier.
var<workgroup> reflector: array<Scalar, 2u * THREADS>;
var<workgroup> partialSums: array<Scalar, THREADS>;

fn placeInParent(square: u32, row: u32, col: u32) -> u32 {
  let stride = params.parentRows * select(1u, 2u, IS_COMPLEX);
  return params.parentOffset + square * params.cols + row + col * stride;
}

fn sumOfColumn(col: u32) -> Scalar {
  var sum = Scalar();
  for (var at = 0u; at < THREADS; at += WIDTH) {
    sum += partialSums[at + col];
  }
  return sum;
}
