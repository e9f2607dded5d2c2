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

const NOTHING = bitcast<vec4u>(NO_TERMS);

fn isWanted(vector: i32) -> bool {
  return true;
}

fn termOf(entry: Wide, line: i32, term: i32, vector: i32) -> vec4u {
  let exponent = f32(exponentOf(entry) + params.isShifted * shifts[params.termShifts + term]);
  let size = mantissaOf(entry);
  return select(bitcast<vec4u>(Tally(exponent, size, 0.0, exponent + size)), NOTHING, entry.z == 0u);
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
    shifts[params.lineShifts + line] = -i32(max(bitcast<f32>(total.x), -4000.0));
  }
}

// @include include/lines.wgsl
