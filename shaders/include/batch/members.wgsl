// What the lanes of a team do with one member of a batch. Its counterparts are in kernels/batch. Entries come and go as bits,
// and are scaled by their exponents, so that neither flushing nor overflow can touch them.

// The index of the call in batch/operation.ts, and the room that it needs.
const CALL = 0u;
const CELLS = 64u;

const FAILED = 1u;
const RETRY = 2u;
const BAD_UNITS = 4u;
const EPSILON = 1.1920929e-7;
// The exponent of zero.
const NOTHING = -1000;

struct Params {
  count: u32,
  // A is rows × cols, and B has `depth` columns.
  rows: u32,
  cols: u32,
  depth: u32,
  // Of A, B and the results: the first entry, and the entries from one member to the next.
  firsts: vec4<u32>,
  strides: vec4<u32>,
  // Bits 0 to 2 tell which of the three go by rows.
  byRows: u32,
  // The last result is this plus the flags.
  stamp: u32,
  resultCount: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> a: array<u32>;
@group(0) @binding(2) var<storage, read> b: array<u32>;
@group(0) @binding(3) var<storage, read_write> results: array<u32>;

var<private> member: u32;
var<private> lane: u32;

fn placeOf(operand: u32, i: u32, j: u32, shape: vec2u) -> u32 {
  let within = select(i + j * shape.x, j + i * shape.y, (params.byRows & (1u << operand)) != 0u);
  return params.firsts[operand] + member * params.strides[operand] + within;
}

fn finite(bits: u32) -> u32 {
  if ((bits & 0x7f800000u) == 0x7f800000u) {
    raise(FAILED | RETRY);
    return 0u;
  }
  return bits;
}

fn bitsOfA(i: u32, j: u32) -> u32 {
  return finite(a[placeOf(0u, i, j, vec2u(rowCount(), colCount()))]);
}

fn bitsOfB(i: u32, j: u32) -> u32 {
  return finite(b[placeOf(1u, i, j, vec2u(colCount(), depthCount()))]);
}

fn exponentOf(bits: u32) -> i32 {
  let size = bits & 0x7fffffffu;
  return select(select(i32(size >> 23u) - 127, i32(firstLeadingBit(size)) - 149, size < 0x800000u), NOTHING, size == 0u);
}

// The shift that brings this exponent to zero.
fn shiftFor(top: i32) -> i32 {
  return select(-top, 0, top < NOTHING / 2);
}

// The bits of a number times 2^shift, or of an infinity.
fn shifted(bits: u32, shift: i32) -> u32 {
  let size = bits & 0x7fffffffu;
  let signBit = bits ^ size;
  let biased = exponentOf(bits) + shift + 127;
  if (size == 0u || biased < -23) {
    return signBit;
  }
  let digits = select((size & 0x7fffffu) | 0x800000u, size << (23u - firstLeadingBit(size)), size < 0x800000u);
  if (biased < 1) {
    return signBit | (((digits >> u32(-biased)) + 1u) >> 1u);
  }
  return signBit | select((u32(biased) << 23u) | (digits & 0x7fffffu), 0x7f800000u, biased > 254);
}

fn scaled(bits: u32, shift: i32) -> f32 {
  return bitcast<f32>(shifted(bits, shift));
}

// Entry (i, j) of the result that begins at `start`.
fn emit(start: u32, i: u32, j: u32, shape: vec2u, value: f32, shift: i32) {
  results[start + placeOf(2u, i, j, shape)] = finite(shifted(bitcast<u32>(value), shift));
}

// The cells begin with five lists. The matrices follow, with an odd stride so that lanes fall on different banks.
fn listLength() -> u32 { return max(max(rowCount(), colCount()), depthCount()) + 1u; }
fn note(list: u32, k: u32) -> u32 { return list * listLength() + k; }
fn whole(list: u32, k: u32) -> i32 { return i32(take(note(list, k))); }
fn cell(i: u32, j: u32) -> u32 {
  return 5u * listLength() + i + j * (select(rowCount(), max(rowCount(), colCount()), CALL == 7u) | 1u);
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
  sync();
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
  } else {
    decompose();
  }
  let flags = flagsRaised();
  let start = placeOf(2u, 0u, 0u, vec2u());
  for (var at = lane; at < params.resultCount && (flags & FAILED) != 0u; at += TEAM) {
    results[start + at] = 0x7fc00000u;
  }
  if (lane == 0u) {
    results[start + params.resultCount] = bitcast<u32>(f32(params.stamp + flags));
  }
}
