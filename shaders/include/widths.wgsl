// Between the bits of an f32 and the numbers of double.wgsl.

fn widened(bits: u32) -> Wide {
  let field = i32(bits >> 23u) & 0xff;
  let digits = vec2u((bits & 0x7fffffu) | select(0x800000u, 0u, field == 0), 0u);
  return normalized(digits, select(max(field, 1) - 87, SPECIAL, field == 0xff), bits & SIGN);
}

// To nearest. What is too small becomes zero, and what is too large stays finite.
fn narrowed(x: Wide) -> u32 {
  let field = min(exponentOf(x) + 127, 253);
  let magnitude = (u32(field - 1) << 23u) + (((x.y >> 7u) + 1u) >> 1u);
  return select(magnitude | x.w, 0u, field < 1);
}
