// How the members of a batch come and go. Entries do so as bits, and are scaled by their exponents, so that neither
// flushing nor overflow can touch them.

// The index of the call in batch/operation.ts.
const CALL = 0u;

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
  // Bits 0 to 2 tell which of the three go by rows. Bit 4 asks `polar` for a rotation.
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

// The bits of a magnitude as if the exponent field could fall below 1. A conversion normalizes a subnormal, where
// firstLeadingBit would cost some compilers twenty instructions.
fn normalBits(size: u32) -> i32 {
  return select(i32(size), bitcast<i32>(f32(size)) - (149 << 23u), size < 0x800000u);
}

fn exponentOf(bits: u32) -> i32 {
  let size = bits & 0x7fffffffu;
  return select((normalBits(size) >> 23u) - 127, NOTHING, size == 0u);
}

// The shift that brings this exponent to zero.
fn shiftFor(top: i32) -> i32 {
  return select(-top, 0, top < NOTHING / 2);
}

// The bits of a number times 2^shift, or of an infinity.
fn shifted(bits: u32, shift: i32) -> u32 {
  let size = bits & 0x7fffffffu;
  let biased = (normalBits(size) >> 23u) + shift;
  let fraction = u32(normalBits(size)) & 0x7fffffu;
  let normal = select((u32(biased) << 23u) | fraction, 0x7f800000u, biased > 254);
  let subnormal = (((fraction | 0x800000u) >> min(u32(-biased), 24u)) + 1u) >> 1u;
  return (bits ^ size) | select(select(normal, subnormal, biased < 1), 0u, size == 0u);
}

fn scaled(bits: u32, shift: i32) -> f32 {
  return bitcast<f32>(shifted(bits, shift));
}

// Entry (i, j) of the result that begins at `start`.
fn emit(start: u32, i: u32, j: u32, shape: vec2u, value: f32, shift: i32) {
  results[start + placeOf(2u, i, j, shape)] = finite(shifted(bitcast<u32>(value), shift));
}

// Writes the status, and spoils the results of a member that failed.
fn finishMember() {
  let flags = flagsRaised();
  let start = placeOf(2u, 0u, 0u, vec2u());
  for (var at = lane; at < params.resultCount && (flags & FAILED) != 0u; at += TEAM) {
    results[start + at] = 0x7fc00000u;
  }
  if (lane == 0u) {
    results[start + params.resultCount] = bitcast<u32>(f32(params.stamp + flags));
  }
}
