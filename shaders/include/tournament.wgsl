// One round of tournament pivoting (Grigori, Demmel and Xiang 2011). A workgroup eliminates among its
// rows with partial pivoting, and sends its pivot rows on to the next round. The last round has one
// workgroup, whose pivot rows are the panel's. Each invocation holds a row in registers, and rotates
// it left at each step, since registers cannot be indexed by a variable.

struct Params {
  rows: u32,
  cols: u32,
  offset: u32,
  stride: u32,
  apart: u32,
  // How many rows take part.
  count: u32,
  // Where their list begins in `work`, or 0 in the first round, which has all rows.
  entrants: u32,
  // Where the list for the next round begins, or 0 in the last.
  winners: u32,
  pivotOffset: u32,
  // The panel's first row in the whole matrix.
  start: u32,
}

// @include include/panel.wgsl

// It begins with the L and U of the last round's winners, as bits.
@group(0) @binding(2) var<storage, read_write> work: array<u32>;
@group(0) @binding(3) var<storage, read_write> pivots: array<u32>;

const THREADS = 128u;
const WIDTH = 32u;
const SEARCHES = WIDTH;

// @include include/workgroup-max.wgsl

var<workgroup> pivotRow: array<Scalar, WIDTH>;
var<workgroup> pivotPlace: u32;

// The leading bits of an entry's size, and then the invocation, so that the first of equals wins.
fn bidOf(entry: Scalar, thread: u32) -> u32 {
  let size = abs(realOf(entry)) + abs(imaginaryOf(entry));
  return ((bitcast<u32>(size) & 0x7fffff00u) + 511u) - thread;
}

fn keepFactor(row: u32, col: u32, value: Scalar) {
  let at = row + col * params.cols * select(1u, 2u, IS_COMPLEX);
  work[at] = bitcast<u32>(realOf(value));
  if (IS_COMPLEX) {
    work[at + params.cols] = bitcast<u32>(imaginaryOf(value));
  }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let slot = group.x * THREADS + thread;
  var source = slot;
  if (params.entrants > 0u) {
    source = work[params.entrants + min(slot, params.count - 1u)];
  }
  var row: array<Scalar, WIDTH>;
  for (var k = 0u; k < WIDTH; k++) { // @unroll
    row[k] = ofPanel(source, k);
  }

  var isInPlay = slot < params.count;
  // The step that this row won, and where the exchanges so far would have moved it.
  var won = WIDTH;
  var place = source;
  for (var j = 0u; j < params.cols; j++) {
    let bid = bidOf(row[0], thread);
    offerBid(j, select(0u, bid, isInPlay));
    workgroupBarrier();
    if (isInPlay && bid == bestBid(j)) {
      // Zeros keep the update off the multipliers that have come round to the end.
      for (var k = 0u; k < WIDTH; k++) { // @unroll
        pivotRow[k] = select(Scalar(), row[k], j + k < params.cols);
      }
      pivotPlace = place;
      won = j;
      isInPlay = false;
    }
    workgroupBarrier();
    if (isInPlay && place == j) {
      place = pivotPlace;
    }
    var multiplier = Scalar();
    if (isInPlay && peakOf(pivotRow[0]) >= LEAST_DIVISOR) {
      multiplier = over(row[0], pivotRow[0]);
    }
    let finished = select(row[0], multiplier, isInPlay);
    for (var k = 0u; k < WIDTH; k++) { // @unroll
      row[k] = row[(k + 1u) % WIDTH] - times(multiplier, pivotRow[(k + 1u) % WIDTH]);
    }
    row[WIDTH - 1u] = finished;
  }

  if (won == WIDTH) {
    return;
  }
  if (params.winners > 0u) {
    work[params.winners + group.x * params.cols + won] = source;
    return;
  }
  pivots[params.pivotOffset + won] = params.start + place;
  for (var k = 0u; k < WIDTH; k++) { // @unroll
    if (k + params.cols >= WIDTH) {
      keepFactor(won, k + params.cols - WIDTH, row[k]);
    }
  }
}
