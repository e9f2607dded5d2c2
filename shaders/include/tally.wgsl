// Rough sizes of numbers from anywhere in the range of f64, in f32.

// An exponent, and at that scale a sum and a sum of squares. The fourth is free for a maximum.
alias Tally = vec4f;
const NO_TERMS = Tally(-1e6, 0.0, 0.0, -1e6);

// Never so small that a product of two could be flushed.
fn powerOfTwo(exponent: i32) -> f32 {
  return bitcast<f32>((clamp(exponent, -60, 60) + 127) << 23u);
}

// From 1 to 2, or 0.
fn mantissaOf(x: Wide) -> f32 {
  return f32(x.y >> 8u) * 0x1p-23f;
}

fn merged(x: Tally, y: Tally) -> Tally {
  let top = max(x, y);
  let p = powerOfTwo(i32(x.x - top.x));
  let q = powerOfTwo(i32(y.x - top.x));
  return Tally(top.x, p * x.y + q * y.y, p * p * x.z + q * q * y.z, top.w);
}
