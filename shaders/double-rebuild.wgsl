// C = alpha·A·B + beta·C from the products of residues, by the Chinese remainder theorem. Rounding a line to
// whole numbers can spoil an entry that is small beside it; the product of magnitudes shows which, and those
// are summed term by term.
// @include include/double.wgsl
// @include include/tally.wgsl
// @include include/moduli.wgsl

// With M the product of the moduli: the inverse of M/m modulo each m; that times M/m, lowest word first; and M.
const INVERSES = array<i32, 14>(40, 239, 119, 289, 149, 200, 1, 433, 362, 240, 187, 254, 29, 348);
const BASIS = array(
  vec4u(0xf3e62f90, 0x786dc331, 0x344fc0, 0x253d51b),
  vec4u(0x3646964b, 0x1baa1d4a, 0xcff7eb5b, 0xdef1455),
  vec4u(0x14d8ea2, 0x5f085ac4, 0xb09430ef, 0x6f39109),
  vec4u(0x1b31fc3a, 0xf92db02a, 0x1a80788c, 0x11155b59),
  vec4u(0xbbc12f5a, 0x6ce2b92b, 0xe6ef9000, 0x8e0d99a),
  vec4u(0x724d5a90, 0xe34a4996, 0x3c804f3a, 0xc1c8355),
  vec4u(0xb988425a, 0x5d274166, 0xe10e8390, 0xfa140),
  vec4u(0xe5bffb16, 0x879b0bb4, 0x2613564d, 0x1ac42a7f),
  vec4u(0xa815bd24, 0x2efac600, 0x92683622, 0x16788509),
  vec4u(0x620073a0, 0xbf3a393e, 0xb9576a29, 0xf16341a),
  vec4u(0x765e1286, 0xc7a7043d, 0xe683d92, 0xbe7f6b1),
  vec4u(0x5a4d4c2c, 0x3d842e37, 0x25c94b3c, 0x104fc81a),
  vec4u(0x67882196, 0xfa7ddbef, 0xf32f0980, 0x1ded4b2),
  vec4u(0x56f88e28, 0x32f53596, 0x96b6dd7a, 0x16a44362),
);
const WHOLE = vec4u(0xf2363936, 0x35ad6a6a, 0x229c47a1, 0x1dbbc26c);
// An entry stands if the rounding of its lines changes it by at most 4 roundoffs of its terms' sizes.
const ALLOWED = 2048.0;

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  stride: i32,
  lo: i32,
  hi: i32,
  depth: i32,
  paddedDepth: i32,
  // For B and for A, as in double-split.wgsl.
  start: vec2<i32>,
  plane: vec2<i32>,
  alpha: Double,
  beta: Double,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> planes: array<u32>;
@group(0) @binding(2) var<storage, read> products: array<f32>;
@group(0) @binding(3) var<storage, read_write> result: array<Double>;

// The whole number with these residues, times 2^exponent.
fn rebuilt(first: i32, plane: i32, exponent: i32) -> Wide {
  // Its words modulo 2¹²⁸, in halves, so that no sum overflows.
  var low = vec4i();
  var high = vec4i();
  var turns = 0.0;
  for (var t = 0u; t < 14u; t++) { // @unroll
    let residue = products[first + i32(t) * plane];
    turns += residue * (f32(INVERSES[t]) / f32(MODULI[t]));
    low += i32(residue) * vec4i(BASIS[t] & vec4u(0xffffu));
    high += i32(residue) * vec4i(BASIS[t] >> vec4u(16u));
  }
  // The number is below M/7, so `turns` is that near to a whole one.
  low -= i32(round(turns)) * vec4i(WHOLE & vec4u(0xffffu));
  high -= i32(round(turns)) * vec4i(WHOLE >> vec4u(16u));
  for (var t = 0u; t < 4u; t++) { // @unroll
    high[t] += low[t] >> 16u;
    low[min(t + 1u, 3u)] += select(high[t] >> 16u, 0, t == 3u);
  }
  var words = bitcast<vec4u>((low & vec4i(0xffff)) | (high << vec4u(16u)));
  let signBit = words.w & SIGN;
  let carries = vec4(true, words.x == 0u, all(words.xy == vec2u()), all(words.xyz == vec3u()));
  words = select(words, ~words + vec4u(carries), signBit != 0u);
  let upper = normalized(words.zw, exponent + 127, signBit);
  return sumOf(upper, normalized(words.xy, exponent + 63, signBit));
}

fn original(side: u32, at: i32) -> Wide {
  let first = params.start[side] + at;
  return unpacked(Double(planes[first + LOW_WORDS * params.plane[side]], planes[first + HIGH_WORDS * params.plane[side]]));
}

fn visit(row: i32, col: i32, at: i32) {
  let height = params.plane.y / params.paddedDepth;
  let first = row + col * height;
  let facts = params.start + LINE_FACTS * params.plane + 3 * vec2i(col, row);
  let scale = bitcast<i32>(planes[facts.x]) + bitcast<i32>(planes[facts.y]);
  // Half a unit in each entry of one line, if it was rounded, meets the 1-norm of the other.
  let norms = bitcast<vec2f>(vec2u(planes[facts.x + 1], planes[facts.y + 1]));
  let error = dot(norms, vec2f(vec2u(planes[facts.y + 2], planes[facts.x + 2])));

  let alpha = unpacked(params.alpha);
  let beta = unpacked(params.beta);
  let old = select(productOf(beta, unpacked(result[at])), Wide(), beta.z == 0u);
  let terms = products[first + i32(RESIDUES) * height * params.cols];
  let sizes = terms + powerOfTwo(exponentOf(old) - exponentOf(alpha) - 1 - scale);
  var sum = rebuilt(first, height * params.cols, scale - 2 * BITS);
  if (terms > 0.0 && error > ALLOWED * sizes) {
    sum = Wide();
    for (var k = 0; k < params.depth; k++) {
      sum = sumOf(sum, productOf(original(1u, row + k * height), original(0u, k + col * params.paddedDepth)));
    }
  }
  result[at] = packed(sumOf(productOf(alpha, sum), old));
}

// @include include/entrywise.wgsl
