// Double precision in integer arithmetic, which is all that WGSL makes exact.

// The bits of an f64, low word first.
alias Double = vec2u;
// A number between operations: 64 digits with the first one set, the exponent plus BIAS, and the sign bit.
// Each operation cuts it off with a relative error below 2⁻⁶¹, and only `packed` rounds. Zero is all zeros.
alias Wide = vec4u;

const BIAS = 0x10000;
// NaN and the infinities get this exponent, and pass it on.
const SPECIAL = 0x100000;
const SIGN = 0x80000000u;

fn shiftedLeft(x: vec2u, by: u32) -> vec2u {
  let s = by & 31u;
  return select(vec2u(x.x << s, (x.y << s) | ((x.x >> 1u) >> (31u - s))), vec2u(0u, x.x << s), by > 31u);
}

fn shiftedRight(x: vec2u, by: u32) -> vec2u {
  let s = by & 31u;
  let near = vec2u((x.x >> s) | ((x.y << 1u) << (31u - s)), x.y >> s);
  return select(select(near, vec2u(near.y, 0u), by > 31u), vec2u(), by > 63u);
}

fn added(x: vec2u, y: vec2u) -> vec2u {
  return x + y + vec2u(0u, u32(x.x + y.x < x.x));
}

fn negatedIf(x: vec2u, isWanted: bool) -> vec2u {
  return select(x, added(~x, vec2u(1u, 0u)), isWanted);
}

fn exponentOf(x: Wide) -> i32 {
  return i32(x.z) - BIAS;
}

// ±digits·2^(exponent − 63)
fn normalized(digits: vec2u, exponent: i32, signBit: u32) -> Wide {
  let by = countLeadingZeros(select(digits.y, digits.x, digits.y == 0u)) + select(0u, 32u, digits.y == 0u);
  let biased = select(max(exponent + BIAS - i32(by), 0), 0, by == 64u);
  return Wide(shiftedLeft(digits, by), u32(select(biased, SPECIAL, exponent > SPECIAL / 2)), signBit);
}

fn unpacked(x: Double) -> Wide {
  let field = i32(x.y >> 20u) & 0x7ff;
  let digits = vec2u(x.x, (x.y & 0xfffffu) | select(0x100000u, 0u, field == 0));
  return normalized(digits, select(max(field, 1) - 1012, SPECIAL, field == 0x7ff), x.y & SIGN);
}

// To nearest, ties to even.
fn packed(x: Wide) -> Double {
  let field = exponentOf(x) + 1023;
  let by = u32(11 - min(field, 1));
  let doubled = shiftedRight(x.xy, by);
  let kept = shiftedRight(doubled, 1u);
  let goesUp = doubled.x & (kept.x | u32(any(shiftedLeft(doubled, by) != x.xy))) & 1u;
  let finite = added(kept, vec2u(goesUp, u32(max(field, 1) - 1) << 20u));
  return select(finite, vec2u(u32(field > SPECIAL / 2), 0x7ff00000u), field > 2046) | vec2u(0u, x.w);
}

fn negated(x: Wide) -> Wide {
  return x ^ Wide(0u, 0u, 0u, SIGN);
}

fn sumOf(x: Wide, y: Wide) -> Wide {
  let top = max(x.z, y.z) + 2u;
  let total = added(negatedIf(shiftedRight(x.xy, top - x.z), x.w != 0u), negatedIf(shiftedRight(y.xy, top - y.z), y.w != 0u));
  return normalized(negatedIf(total, total.y >= SIGN), i32(top) - BIAS, total.y & SIGN);
}

// The upper half of a product of 64 digits by 64, too low by less than 3.
fn highProduct(x: vec2u, y: vec2u) -> vec2u {
  // The high words of three products of two words.
  let p = x.yyx;
  let q = y.yxy;
  let half = vec3u(16u);
  let mask = vec3u(0xffffu);
  let first = (p >> half) * (q & mask) + (((p & mask) * (q & mask)) >> half);
  let second = (p & mask) * (q >> half) + (first & mask);
  let high = (p >> half) * (q >> half) + (first >> half) + (second >> half);
  return added(added(vec2u(p.x * q.x, high.x), vec2u(high.y, 0u)), vec2u(high.z, 0u));
}

fn productOf(x: Wide, y: Wide) -> Wide {
  return normalized(highProduct(x.xy, y.xy), exponentOf(x) + exponentOf(y) + 1, x.w ^ y.w);
}
