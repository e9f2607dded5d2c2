// For each line of a given matrix: the exponent of its largest entry, and at that scale its 1-norm.
// An entry that is not finite gives an exponent beyond those of f64.
// @include include/given.wgsl
// @include include/tally.wgsl

struct Params {
// @include include/line-params.wgsl
  // Whether the terms are scaled by their shifts first.
  isShifted: i32,
  // Whether each line gets the shift that brings its largest entry to about 1.
  setsShifts: i32,
  result: i32,
}

// The bits of NO_TERMS. naga cannot work out a bitcast in a constant.
const NOTHING = vec4u(0xc9742400u, 0u, 0u, 0xc9742400u);

fn isWanted(vector: i32) -> bool {
  return true;
}

// One invocation's terms. Term k is the entry at origin + k·termStep.
fn shareOf(line: i32, vector: i32, origin: i32, start: i32, end: i32) -> vec4u {
  var tally = NO_TERMS;
  for (var k = start; k < end; k += params.teamSize) {
    let entry = entryAt(origin + k * params.termStep);
    let exponent = f32(exponentOf(entry) + params.isShifted * shifts[params.termShifts + k]);
    let size = mantissaOf(entry);
    tally = merged(tally, select(Tally(exponent, size, 0.0, exponent + size), NO_TERMS, entry.z == 0u));
  }
  return bitcast<vec4u>(tally);
}

fn joined(x: vec4u, y: vec4u) -> vec4u {
  return bitcast<vec4u>(merged(bitcast<Tally>(x), bitcast<Tally>(y)));
}

fn finish(line: i32, vector: i32, total: vec4u) {
  let at = params.result + line;
  sheet[at] = total.x;
  sheet[at + params.lines] = total.y;
  sheet[at + 2 * params.lines] = total.w;
  if (params.setsShifts != 0) {
    shifts[params.lineShifts + line] = select(-i32(bitcast<f32>(total.x)), 0, total.y == 0u);
  }
}

// @include include/lines.wgsl
