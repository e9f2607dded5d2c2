// Householder reconstruction (Ballard and others 2014; LAPACK's orhr_col) on the top square of a
// panel that holds an explicit Q. With signs S that keep each pivot at least 1, Q − S = Y·U needs
// no exchanges. Then T = −U·S·Y⁻ᴴ, and R becomes S·R. Each invocation holds a row in registers,
// and shifts it left at each step. Up to its own step that is a row of Q. After it, it is what the
// entries of T so far contribute to that row of T·Yᴴ.

struct Params {
  rows: u32,
  cols: u32,
  offset: u32,
  stride: u32,
  apart: u32,
  squareOffset: u32,
  // The offset, the stride, and how far apart the planes lie.
  tLayout: vec3<u32>,
  rLayout: vec3<u32>,
}

// @include include/panel.wgsl

// The R of the tree's root, with no gap between columns. U takes its place.
@group(0) @binding(2) var<storage, read_write> square: array<f32>;
@group(0) @binding(3) var<storage, read_write> t: array<f32>;
@group(0) @binding(4) var<storage, read_write> r: array<f32>;

const WIDTH = 32u;

const COLUMN = WIDTH * WIDTH;
// The pivot rows, each from its diagonal on. From COLUMN on, the conjugate of the present column of Y
// below its diagonal, and as many zeros. They share an array so that an index chooses between them.
var<workgroup> lines: array<Scalar, COLUMN + 2u * WIDTH>;

fn store(row: u32, col: u32, ofU: Scalar, ofT: Scalar, flip: f32) {
  let inSquare = params.squareOffset + row + col * params.cols * select(1u, 2u, IS_COMPLEX);
  let inT = params.tLayout.x + row + col * params.tLayout.y;
  let inR = params.rLayout.x + row + col * params.rLayout.y;
  r[inR] = flip * square[inSquare];
  square[inSquare] = realOf(ofU);
  t[inT] = realOf(ofT);
  if (IS_COMPLEX) {
    r[inR + params.rLayout.z] = flip * square[inSquare + params.cols];
    square[inSquare + params.cols] = imaginaryOf(ofU);
    t[inT + params.tLayout.z] = imaginaryOf(ofT);
  }
}

@compute @workgroup_size(WIDTH)
fn main(@builtin(local_invocation_index) thread: u32) {
  var row: array<Scalar, WIDTH>;
  for (var k = 0u; k < WIDTH; k++) { // @unroll
    row[k] = ofPanel(thread, k);
  }
  storageBarrier();

  var ownSign = 1.0;
  for (var j = 0u; j < params.cols; j++) {
    let pivotRow = j * WIDTH;
    if (thread == j) {
      for (var k = 0u; k < WIDTH; k++) { // @unroll
        lines[pivotRow + k] = select(Scalar(), row[k], j + k < params.cols);
        row[k] = Scalar();
      }
    }
    workgroupBarrier();
    let flip = select(1.0, -1.0, realOf(lines[pivotRow]) >= 0.0);
    let pivot = lines[pivotRow] - scalarOf(flip, 0.0);
    // As in LAPACK, a real column with nothing below its diagonal is not reflected.
    let isSkipped = !IS_COMPLEX && j + 1u == params.rows;
    if (thread == j) {
      ownSign = select(flip, -flip, isSkipped);
    }
    let multiplier = select(Scalar(), over(row[0], pivot), thread > j);
    let inOwnRow = lines[min(thread, j) * (WIDTH - 1u) + j];
    let ofU = select(Scalar(), select(inOwnRow, pivot, thread == j), thread <= j);
    let ofT = select(Scalar(), -flip * ofU - row[0], thread <= j && !isSkipped);
    lines[COLUMN + thread] = conj(multiplier);
    if (thread < params.cols) {
      setPanel(thread, j, select(multiplier, scalarOf(1.0, 0.0), thread == j));
      store(thread, j, ofU, ofT, ownSign);
    }
    workgroupBarrier();
    let factor = select(ofT, -multiplier, thread > j);
    let line = select(COLUMN + j, pivotRow, thread > j);
    for (var k = 0u; k < WIDTH; k++) { // @unroll
      row[k] = row[(k + 1u) % WIDTH] + times(factor, lines[line + (k + 1u) % WIDTH]);
    }
  }
}
