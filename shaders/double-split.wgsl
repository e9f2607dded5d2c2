// Turns the columns of B, and the rows of A, into planes of residues in f32. Each such line is scaled by a
// power of two and rounded to whole numbers.
// @include include/double.wgsl
// @include include/tally.wgsl
// @include include/moduli.wgsl

// A workgroup takes this many lines, with as many invocations for each.
const SIDE = 8;

// Each pair is for B and for A.
struct Params {
  depth: i32,
  paddedDepth: i32,
  lines: vec2<i32>,
  offset: vec2<i32>,
  lineStep: vec2<i32>,
  depthStep: vec2<i32>,
  // Where the first plane begins, and the size of each.
  start: vec2<i32>,
  plane: vec2<i32>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> a: array<Double>;
@group(0) @binding(2) var<storage, read> b: array<Double>;
@group(0) @binding(3) var<storage, read_write> planes: array<u32>;

var<workgroup> tallies: array<Tally, SIDE * SIDE>;

fn entryOf(side: u32, line: i32, k: i32) -> Double {
  let at = params.offset[side] + line * params.lineStep[side] + k * params.depthStep[side];
  return select(select(b[at * i32(1u - side)], a[at * i32(side)], side == 1u), Double(), k >= params.depth);
}

@compute @workgroup_size(SIDE, SIDE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) local: vec3u) {
  let side = group.y;
  if (i32(group.x) * SIDE >= params.lines[side]) {
    return;
  }
  // Neighbouring invocations write neighbouring residues.
  let own = vec2i(select(local.yx, local.xy, side == 1u));
  let line = i32(group.x) * SIDE + own.x;
  let end = select(0, params.paddedDepth, line < params.lines[side]);
  var tally = NO_TERMS;
  for (var k = own.y; k < end; k += SIDE) {
    let x = unpacked(entryOf(side, line, k));
    let size = mantissaOf(x);
    let lastDigit = select(select(52, 31, x.x == 0u) - exponentOf(x), -BIAS, x.z == 0u);
    tally = merged(tally, Tally(f32(exponentOf(x)), size, size * size, f32(lastDigit)));
  }
  tallies[own.x * SIDE + own.y] = tally;
  workgroupBarrier();
  tally = NO_TERMS;
  for (var other = 0; other < SIDE; other++) {
    tally = merged(tally, tallies[own.x * SIDE + other]);
  }

  // The 2-norm is below 2^scale, whatever the rounding of its sum.
  let scale = i32(tally.x) + (((bitcast<i32>(tally.z * 1.01) >> 23u) - 125) >> 1u);
  let plane = params.plane[side];
  if (own.y == 0 && end > 0) {
    let at = params.start[side] + LINE_FACTS * plane + 3 * line;
    planes[at] = bitcast<u32>(scale);
    planes[at + 1] = bitcast<u32>(tally.y * powerOfTwo(i32(tally.x) - scale));
    planes[at + 2] = u32(i32(tally.w) + scale > BITS);
  }
  let steps = select(vec2i(params.paddedDepth, 1), vec2i(1, plane / params.paddedDepth), side == 1u);
  for (var k = own.y; k < end; k += SIDE) {
    let bits = entryOf(side, line, k);
    let x = unpacked(bits);
    let whole = shiftedRight(added(shiftedRight(x.xy, u32(62 - BITS + scale - exponentOf(x))), vec2u(1u, 0u)), 1u);
    let limbs = vec4i((whole.xxyy >> vec4u(0u, 16u, 0u, 16u)) & vec4u(0xffffu)) * select(1, -1, x.w != 0u);
    let at = params.start[side] + dot(steps, vec2i(line, k));
    for (var t = 0u; t < 14u; t++) { // @unroll
      const m = MODULI[t];
      const w = 0x10000 % m;
      let congruent = dot(limbs, vec4i(1, w, w * w % m, w * w * w % m));
      let near = congruent - m * i32(round(f32(congruent) * (1.0 / f32(m))));
      planes[at + i32(t) * plane] = bitcast<u32>(f32(near + select(0, m, near < -m / 2) - select(0, m, near > m / 2)));
    }
    planes[at + i32(RESIDUES) * plane] = bitcast<u32>(mantissaOf(x) * powerOfTwo(exponentOf(x) - scale));
    planes[at + LOW_WORDS * plane] = bits.x;
    planes[at + HIGH_WORDS * plane] = bits.y;
  }
}
