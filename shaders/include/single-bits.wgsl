// An f32 by its bits, which a shader can neither flush nor mistake.

const NO_EXPONENT = -1000;

fn isFinite(bits: u32) -> bool {
  return (bits & 0x7fffffffu) < 0x7f800000u;
}

// The e with 2^e <= |value| < 2^(e + 1), for subnormals too. Zero has none.
fn exponentOfBits(bits: u32) -> i32 {
  let size = bits & 0x7fffffffu;
  let exponent = select(i32(size >> 23u) - 127, i32(firstLeadingBit(size)) - 149, size < 0x800000u);
  return select(exponent, NO_EXPONENT, size == 0u);
}

// A line's exponent is stored as an f32 that counts from NO_EXPONENT, so its bits rank as it does. A line of zeros is not scaled.
fn shiftOf(stored: f32) -> i32 {
  return select(i32(stored) + NO_EXPONENT, 0, stored == 0.0);
}
