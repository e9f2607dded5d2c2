// r = b − A·y in double precision for a given matrix and its shifts, and beside it |A|·|y| + |b| in f32.
// @include include/given.wgsl
// @include include/running-sum.wgsl

struct Params {
// @include include/line-params.wgsl
  // Places on the sheet. `rounded` gets r in f32.
  b: i32,
  y: i32,
  r: i32,
  sizes: i32,
  rounded: i32,
  // Entries from one vector to the next: for y, and for all the others.
  termPitch: i32,
  linePitch: i32,
  gate: i32,
  // Opened for a vector whose residual is more than the rounding of y. It is not `gate`, and −1 is none.
  nextGate: i32,
}

// A sum is a Wide whose last word has its size beside the sign.
const NOTHING = vec4u();
// One and a half roundings.
const SOLVED = 0x1.8p-53f;

fn isWanted(vector: i32) -> bool {
  return sheet[params.gate + vector] != 0u;
}

fn doubleAt(at: i32) -> Double {
  return Double(sheet[at], sheet[at + 1]);
}

// With its size kept in range, as that of a Running sum is.
fn sized(x: Wide) -> vec4u {
  let size = clamp(narrowed(Wide(x.xyz, 0u)), 27u << 23u, 227u << 23u);
  return vec4u(x.xyz, x.w | select(size, 0u, x.z == 0u));
}

fn numberIn(x: vec4u) -> Wide {
  return Wide(x.xyz, x.w & SIGN);
}

fn sizeOf(x: vec4u) -> f32 {
  return bitcast<f32>(x.w & ~SIGN);
}

// One invocation's terms. Term k has the entry at origin + k·termStep.
fn shareOf(line: i32, vector: i32, origin: i32, start: i32, end: i32) -> vec4u {
  let lineShift = shifts[params.lineShifts + line];
  var sum = NO_PRODUCTS;
  for (var k = start; k < end; k += params.teamSize) {
    let at = origin + k * params.termStep;
    var entry: Wide;
    if (params.words == 1) {
      entry = widened(matrix[at]);
    } else {
      entry = unnormalized(Double(matrix[2 * at], matrix[2 * at + 1]));
    }
    let y = unnormalized(doubleAt(params.y + 2 * (vector * params.termPitch + k)));
    sum = lessProduct(sum, entry, y, lineShift + shifts[params.termShifts + k]);
  }
  let total = wideOf(sum);
  return vec4u(total.xyz, (total.w ^ (bitcast<u32>(params.sign) & SIGN)) | bitcast<u32>(sum.size));
}

fn joined(x: vec4u, y: vec4u) -> vec4u {
  let sum = sumOf(numberIn(x), numberIn(y));
  return vec4u(sum.xyz, sum.w | bitcast<u32>(sizeOf(x) + sizeOf(y)));
}

fn finish(line: i32, vector: i32, products: vec4u) {
  let at = vector * params.linePitch + line;
  let total = joined(products, sized(unpacked(doubleAt(params.b + 2 * at))));
  let exact = packed(numberIn(total));
  let single = narrowed(numberIn(total));
  sheet[params.r + 2 * at] = exact.x;
  sheet[params.r + 2 * at + 1] = exact.y;
  sheet[params.sizes + at] = total.w & ~SIGN;
  sheet[params.rounded + at] = single;
  if (abs(bitcast<f32>(single)) > SOLVED * sizeOf(total) && params.nextGate >= 0) {
    sheet[params.nextGate + vector] = 1u;
  }
}

// @include include/lines.wgsl
