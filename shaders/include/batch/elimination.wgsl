// solve, inv, det and cholesky for one member.

// @include include/batch/pivots.wgsl

// The columns are those of A, of the right-hand sides, and a random one that estimates the norm of A⁻¹. Lists: the
// shifts of the rows, the columns and the right-hand sides, and the pivots.
fn loadSystem(sides: u32) {
  let n = rowCount();
  measureRows();
  for (var j = lane; j < n + sides; j += TEAM) {
    var top = NOTHING;
    for (var i = 0u; i < n; i++) {
      top = max(top, exponentOf(bitsOfSystem(i, j)) + whole(0u, i));
    }
    keep(select(note(2u, j - n), note(1u, j), j < n), f32(shiftFor(top)));
    for (var i = 0u; i < n; i++) {
      keep(cell(i, j), scaled(bitsOfSystem(i, j), whole(0u, i) + shiftFor(top)));
    }
  }
  for (var i = lane; i < n; i += TEAM) {
    keep(cell(i, n + sides), randomEntry(i, 1u));
  }
  sync();
}

fn eliminate() {
  let n = rowCount();
  let sides = select(select(0u, n, CALL == 2u), depthCount(), CALL == 1u);
  loadSystem(sides);
  for (var k = 0u; k < n; k++) {
    var row = k;
    for (var i = k + 1u + firstShare; i < n; i += sharers) {
      row = select(row, i, abs(entry(i, k)) > abs(entry(row, k)));
    }
    row = firstLargest(row, abs(entry(row, k)));
    let pivot = takePivot(entry(row, k), row != k, whole(0u, k), whole(1u, k));
    // Column k is only read, so it still has the rows as they were.
    for (var j = k + 1u + lane; j <= n + sides; j += TEAM) {
      let top = entry(row, j);
      keep(cell(row, j), entry(k, j));
      keep(cell(k, j), top);
      checkGrowth(select(0.0, top, j < n));
      let factor = top / pivot;
      for (var i = k + 1u; i < n; i++) {
        keep(cell(i, j), entry(i, j) - factor * entry(select(i, k, i == row), k));
      }
    }
    if (lane == 0u) {
      keep(note(3u, k), pivot);
    }
    sync();
  }

  for (var k = n; k > 0u; k--) {
    let pivot = take(note(3u, k - 1u));
    let estimate = estimateFrom(entry(k - 1u, n + sides), pivot);
    for (var at = lane; at < (k - 1u) * (sides + 1u) && !isSingular(); at += TEAM) {
      let i = at % (k - 1u);
      let j = n + at / (k - 1u);
      keep(cell(i, j), entry(i, j) - entry(i, k - 1u) * select(entry(k - 1u, j) / pivot, estimate, j == n + sides));
    }
    sync();
  }
  concludePivots();
  for (var j = lane; j < sides && spread.z > 10; j += TEAM) {
    var tops = vec2i(NOTHING);
    for (var i = 0u; i < n; i++) {
      tops = max(tops, exponentsOf(entry(i, n + j) / take(note(3u, i)), whole(1u, i)));
    }
    checkMagnified(tops);
  }
  for (var at = lane; at < n * sides; at += TEAM) {
    let i = at % n;
    let j = at / n;
    emit(0u, i, j, vec2u(n, sides), entry(i, n + j) / take(note(3u, i)), whole(1u, i) - whole(2u, j));
  }
}

// Entry (i, j) against its mirror image, where a matrix of about size 1 may differ by rounding.
fn checkMirror(value: f32, mirror: f32) {
  if (abs(value - mirror) > 64.0 * EPSILON) {
    raise(FAILED);
  }
}

// Column k keeps its entries before their division by the root of the pivot.
fn factorCholesky() {
  let n = rowCount();
  for (var i = lane; i < n; i += TEAM) {
    keep(note(0u, i), f32(-((-shiftFor(exponentOf(bitsOfA(i, i)))) >> 1u)));
  }
  sync();
  for (var at = lane; at < n * n; at += TEAM) {
    let i = at % n;
    let j = at / n;
    let shift = whole(0u, i) + whole(0u, j);
    let isSafe = max(exponentOf(bitsOfA(i, j)), exponentOf(bitsOfA(j, i))) + shift < 2;
    keep(cell(i, j), select(0.0, scaled(bitsOfA(i, j), shift), isSafe));
    checkMirror(entry(i, j), select(1.0, scaled(bitsOfA(j, i), shift), isSafe));
  }
  sync();
  var isDefinite = true;
  for (var k = 0u; k < n; k++) {
    isDefinite = isDefinite && entry(k, k) > 8.0 * f32(n) * EPSILON;
    for (var i = k + 1u + lane; i < n && isDefinite; i += TEAM) {
      let factor = entry(i, k) / entry(k, k);
      for (var j = k + 1u; j <= i; j++) {
        keep(cell(i, j), entry(i, j) - factor * entry(j, k));
      }
    }
    sync();
  }
  if (!isDefinite) {
    raise(FAILED | RETRY);
  }
  for (var at = lane; at < n * n && isDefinite; at += TEAM) {
    let i = at % n;
    let j = at / n;
    emit(0u, i, j, vec2u(n), select(entry(i, j) / root(entry(j, j)), 0.0, i < j), -whole(0u, i));
  }
}
