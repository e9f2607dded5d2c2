// A sum of up to 128 products in double precision, for a third of what `productOf` and `sumOf` would cost: it is
// a whole number of 96 bits, which is never normalized on the way.

struct Running {
  // In two's complement, low word first, and in units of 2^(top − 84).
  digits: vec3u,
  // No product so far has a larger exponent.
  top: i32,
  // The sum of the magnitudes, roughly. A tiny one counts as 2⁻¹⁰⁰, so that it is zero only where all are.
  size: f32,
}

const NO_PRODUCTS = Running(vec3u(), -5000, 0.0);
// So many bits to spare make it rare that the sum has to move.
const HEADROOM = 8;

// As `unpacked`, but a subnormal number keeps its leading zeros, and one that is not finite is only huge.
fn unnormalized(x: Double) -> Wide {
  let field = i32(x.y >> 20u) & 0x7ff;
  let high = ((x.y << 11u) & ~SIGN) | (x.x >> 21u) | select(SIGN, 0u, field == 0);
  return Wide(x.x << 11u, high, u32(max(field, 1) - 1023 + BIAS), x.y & SIGN);
}

// `fill` is the word that comes in from the left.
fn shiftedDown(x: vec3u, by: u32, fill: u32) -> vec3u {
  var words = select(x, vec3u(x.yz, fill), by > 31u);
  words = select(words, vec3u(x.z, fill, fill), by > 63u);
  words = select(words, vec3u(fill), by > 95u);
  let s = vec3u(by & 31u);
  return (words >> s) | ((vec3u(words.yz, fill) << vec3u(1u)) << (vec3u(31u) - s));
}

// x + y, or x − y.
fn withSigned(x: vec3u, y: vec3u, isNegative: bool) -> vec3u {
  let terms = select(y, ~y, isNegative);
  let sums = x + terms;
  let low = sums.x + u32(isNegative);
  let middle = sums.y + u32(sums.x < terms.x || low < sums.x);
  return vec3u(low, middle, sums.z + u32(sums.y < terms.y || middle < sums.y));
}

// sum − x·y·2^shift
fn lessProduct(sum: Running, x: Wide, y: Wide, shift: i32) -> Running {
  // The product is this times 2^(exponent − 62).
  let digits = highProduct(x.xy, y.xy);
  let exponent = exponentOf(x) + exponentOf(y) + shift;
  var next = sum;
  if (exponent > sum.top) {
    next.top = exponent + HEADROOM;
    next.digits = shiftedDown(sum.digits, u32(next.top - sum.top), u32(i32(sum.digits.z) >> 31u));
  }
  let raised = vec3u(digits.x << 22u, (digits.y << 22u) | (digits.x >> 10u), digits.y >> 10u);
  next.digits = withSigned(next.digits, shiftedDown(raised, u32(next.top - exponent), 0u), x.w == y.w);
  let isNonzero = (x.x | x.y) != 0u && (y.x | y.y) != 0u;
  let power = bitcast<f32>(u32(clamp(exponent, -90, 90) + 127 - 30) << 23u);
  next.size += select(0.0, max(f32(digits.y) * power, 0x1p-100f), isNonzero);
  return next;
}

fn wideOf(sum: Running) -> Wide {
  let signBit = sum.digits.z & SIGN;
  let digits = withSigned(vec3u(), sum.digits, signBit != 0u);
  return sumOf(normalized(digits.yz, sum.top + 11, signBit), normalized(vec2u(digits.x, 0u), sum.top - 21, signBit));
}
