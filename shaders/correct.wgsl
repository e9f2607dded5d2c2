// y += ±d for vectors y in double precision and corrections d in f32.
// @include include/double.wgsl
// @include include/widths.wgsl

struct Params {
  rows: i32,
  pitch: i32,
  y: i32,
  d: i32,
  isNegated: u32,
  gate: i32,
  // Opened for a vector that then has an entry of at least `least`. It is not `gate`, and −1 is none.
  nextGate: i32,
  least: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> sheet: array<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let vector = i32(id.y);
  if (i32(id.x) >= params.rows || sheet[params.gate + vector] == 0u) {
    return;
  }
  let at = vector * params.pitch + i32(id.x);
  let place = params.y + 2 * at;
  let change = widened(sheet[params.d + at] ^ (params.isNegated << 31u));
  let sum = sumOf(unpacked(Double(sheet[place], sheet[place + 1])), change);
  let bits = packed(sum);
  sheet[place] = bits.x;
  sheet[place + 1] = bits.y;
  if (abs(bitcast<f32>(narrowed(sum))) >= params.least && params.nextGate >= 0) {
    sheet[params.nextGate + vector] = 1u;
  }
}
