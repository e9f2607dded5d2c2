// What the lanes of a team do with one member of a batch. Its counterparts are in kernels/batch.

// The room that the call needs.
const CELLS = 64u;

// @include include/batch/entries.wgsl

// Some searches and sums are for every lane to know. With subgroups, each subgroup divides one among its lanes, which
// takes no barrier: a lane has every `sharers`-th term, from `firstShare` on.
var<private> sharers: u32 = 1u;
var<private> firstShare: u32;

// The cells begin with five lists. The matrices follow, with an odd stride so that lanes fall on different banks.
fn listLength() -> u32 { return max(max(rowCount(), colCount()), depthCount()) + 1u; }
fn note(list: u32, k: u32) -> u32 { return list * listLength() + k; }
fn whole(list: u32, k: u32) -> i32 { return i32(take(note(list, k))); }
fn cell(i: u32, j: u32) -> u32 {
  return 5u * listLength() + i + j * (select(rowCount(), max(rowCount(), colCount()), CALL >= 7u) | 1u);
}
fn entry(i: u32, j: u32) -> f32 { return take(cell(i, j)); }

// List 0 gets the shifts of the rows of A.
fn measureRows() {
  for (var i = lane; i < rowCount(); i += TEAM) {
    var top = NOTHING;
    for (var j = 0u; j < colCount(); j++) {
      top = max(top, exponentOf(bitsOfA(i, j)));
    }
    keep(note(0u, i), f32(shiftFor(top)));
    keep(note(1u, i), f32(top));
  }
  sync();
}

// The one shift for all of A.
fn measureWhole() -> i32 {
  measureRows();
  var top = NOTHING;
  for (var i = 0u; i < rowCount(); i++) {
    top = max(top, whole(1u, i));
  }
  return shiftFor(top);
}

// @include include/batch/elimination.wgsl
// @include include/batch/orthogonal.wgsl

fn multiply() {
  measureRows();
  for (var j = lane; j < depthCount(); j += TEAM) {
    var top = NOTHING;
    for (var k = 0u; k < colCount(); k++) {
      top = max(top, exponentOf(bitsOfB(k, j)));
    }
    keep(note(2u, j), f32(shiftFor(top)));
  }
  for (var at = lane; at < rowCount() * colCount(); at += TEAM) {
    let i = at % rowCount();
    keep(cell(i, at / rowCount()), scaled(bitsOfA(i, at / rowCount()), whole(0u, i)));
  }
  sync();
  for (var at = lane; at < rowCount() * depthCount(); at += TEAM) {
    let i = at % rowCount();
    let j = at / rowCount();
    var sum = 0.0;
    var isFaint = false;
    for (var k = 0u; k < colCount(); k++) {
      let bits = bitsOfB(k, j);
      let term = entry(i, k) * scaled(bits, whole(2u, j));
      sum += term;
      isFaint = isFaint || (abs(term) < 1e-30 && (bits << 1u) != 0u && (bitsOfA(i, k) << 1u) != 0u);
    }
    if (isFaint && abs(sum) < 1e-20) {
      raise(FAILED | RETRY);
    }
    emit(0u, i, j, vec2u(rowCount(), depthCount()), sum, -whole(0u, i) - whole(2u, j));
  }
}

fn runMember() {
  if (CALL == 0u) {
    multiply();
  } else if (CALL <= 3u) {
    eliminate();
  } else if (CALL == 4u) {
    factorCholesky();
  } else if (CALL == 5u) {
    factorQr();
  } else if (CALL == 6u) {
    diagonalize();
  } else if (CALL == 7u) {
    decompose();
  } else {
    factorPolar();
  }
  finishMember();
}
