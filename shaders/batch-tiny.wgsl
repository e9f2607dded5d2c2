// solve, inv and det for members that fit in an invocation's registers. It takes the steps of batch/elimination.wgsl,
// but every loop is written out and rows are exchanged by selection, so that no index is a variable.

// The columns of A, of the right-hand sides, and the random one.
const WIDTH = 7u;
const RANDOM = WIDTH - 1u;

// @include include/batch/lone.wgsl
// @include include/batch/entries.wgsl
// @include include/batch/pivots.wgsl

var<private> columns: array<array<f32, ROWS>, WIDTH>;
var<private> rowShifts: array<i32, ROWS>;
var<private> colShifts: array<i32, WIDTH>;

fn loadSystem() {
  var given: array<array<u32, ROWS>, WIDTH>;
  for (var i = 0u; i < ROWS; i++) { // @unroll
    // Magnitudes rank as their bits do.
    var largest = 0u;
    for (var j = 0u; j < WIDTH; j++) { // @unroll
      if (j < RANDOM) {
        given[j][i] = bitsOfSystem(i, j);
      }
      largest = max(largest, select(0u, given[j][i] & 0x7fffffffu, j < ROWS));
    }
    rowShifts[i] = shiftFor(exponentOf(largest));
  }
  for (var j = 0u; j < WIDTH; j++) { // @unroll
    var top = NOTHING;
    for (var i = 0u; i < ROWS; i++) { // @unroll
      top = max(top, exponentOf(given[j][i]) + rowShifts[i]);
    }
    colShifts[j] = shiftFor(top);
    for (var i = 0u; i < ROWS; i++) { // @unroll
      if (j < RANDOM) {
        columns[j][i] = scaled(given[j][i], rowShifts[i] + colShifts[j]);
      } else {
        columns[j][i] = randomEntry(i, 1u);
      }
    }
  }
}

// It leaves U, with the pivots on its diagonal.
fn eliminate() {
  for (var k = 0u; k < ROWS; k++) { // @unroll
    var row = k;
    var largest = columns[k][k];
    for (var i = 0u; i < ROWS; i++) { // @unroll
      let isLarger = i > k && abs(columns[k][i]) > abs(largest);
      row = select(row, i, isLarger);
      largest = select(largest, columns[k][i], isLarger);
    }
    let pivot = takePivot(largest, row != k, rowShifts[k], colShifts[k]);
    for (var j = 0u; j < WIDTH; j++) { // @unroll
      if (j >= k) {
        let displaced = columns[j][k];
        for (var i = 0u; i < ROWS; i++) { // @unroll
          if (i > k) {
            columns[j][k] = select(columns[j][k], columns[j][i], i == row);
            columns[j][i] = select(columns[j][i], displaced, i == row);
          }
        }
      }
      if (j > k) {
        checkGrowth(select(0.0, columns[j][k], j < ROWS));
        let factor = columns[j][k] / pivot;
        for (var i = 0u; i < ROWS; i++) { // @unroll
          if (i > k) {
            columns[j][i] -= factor * columns[k][i];
          }
        }
      }
    }
    columns[k][k] = pivot;
  }
}

// It leaves the unknowns in the place of the right-hand sides.
fn substitute() {
  for (var done = 0u; done < ROWS; done++) { // @unroll
    let k = ROWS - 1u - done;
    let estimate = estimateFrom(columns[RANDOM][k], columns[k][k]);
    for (var j = 0u; j < WIDTH; j++) { // @unroll
      if (j >= ROWS) {
        columns[j][k] = select(columns[j][k] / columns[k][k], estimate, j == RANDOM);
        let factor = select(columns[j][k], 0.0, isSingular());
        for (var i = 0u; i < ROWS; i++) { // @unroll
          if (i < k) {
            columns[j][i] -= columns[k][i] * factor;
          }
        }
      }
    }
  }
}

fn runMember() {
  loadSystem();
  eliminate();
  substitute();
  concludePivots();
  for (var j = 0u; j < WIDTH; j++) { // @unroll
    if (j >= ROWS && j < RANDOM) {
      // A constant difference may not wrap round, even in dead code.
      let side = max(j, ROWS) - ROWS;
      var tops = vec2i(NOTHING);
      for (var i = 0u; i < ROWS; i++) { // @unroll
        tops = max(tops, exponentsOf(columns[j][i], colShifts[i]));
        emit(0u, i, side, vec2u(ROWS, RANDOM - ROWS), columns[j][i], colShifts[i] - colShifts[j]);
      }
      checkMagnified(tops);
    }
  }
  finishMember();
}
