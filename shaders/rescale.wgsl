// Copies a block with its rows and columns scaled by powers of two, and reports the first entry that is not finite.
// @include include/single-bits.wgsl
// @include include/ledger.wgsl

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  stride: i32,
  lo: i32,
  hi: i32,
  sourceOffset: i32,
  sourceDown: i32,
  sourceAcross: i32,
  // Outside these diagonals the source counts as zero.
  sourceLo: i32,
  sourceHi: i32,
  signBit: u32,
  // For the rows and for the columns: where their exponents begin, and whether they are added, taken off or ignored.
  starts: vec2<i32>,
  ways: vec2<i32>,
  // The number of the first entry in the whole matrix, and what a step down and one across add to it.
  firstPlace: u32,
  placeDown: u32,
  placeAcross: u32,
  // The ledger's word, or 0 for no report.
  report: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<u32>;
@group(0) @binding(3) var<storage, read> exponents: array<f32>;
@group(0) @binding(4) var<storage, read_write> result: array<u32>;

fn shifted(bits: u32, shift: i32) -> u32 {
  let before = exponentOfBits(bits);
  if (before == NO_EXPONENT || !isFinite(bits)) {
    return bits;
  }
  let digits = select((bits & 0x7fffffu) | 0x800000u, (bits & 0x7fffffu) << u32(max(0, -126 - before)), before < -126);
  let after = min(before + shift, 128);
  var size = select((u32(after + 126) << 23u) + digits, 0x7f800000u, after == 128);
  if (after < -126) {
    size = ((digits >> u32(min(-127 - after, 31))) + 1u) >> 1u;
  }
  return size | (bits & 0x80000000u);
}

fn visit(row: i32, col: i32, at: i32) {
  if (row - col < params.sourceLo || row - col > params.sourceHi) {
    result[at] = 0u;
    return;
  }
  let bits = source[params.sourceOffset + row * params.sourceDown + col * params.sourceAcross];
  let places = (params.starts + vec2i(row, col)) * abs(params.ways);
  let scaled = shifted(bits, params.ways.x * shiftOf(exponents[places.x]) + params.ways.y * shiftOf(exponents[places.y]));
  result[at] = scaled ^ params.signBit;
  if (params.report > 0 && !isFinite(scaled)) {
    // As FAULTS has them: NaN, the two infinities, and an overflow.
    let kind = select(select(1u + (bits >> 31u), 0u, (bits & 0x7fffffu) != 0u), 3u, isFinite(bits));
    noteFailure(params.report, ~(4u * (params.firstPlace + u32(row) * params.placeDown + u32(col) * params.placeAcross) + kind));
  }
}

// @include include/entrywise.wgsl
