// Scales a given matrix by its shifts, and rounds it to f32 or leaves it in f64.
// @include include/given.wgsl

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  stride: i32,
  lo: i32,
  hi: i32,
  words: i32,
  sourceOffset: i32,
  sourceDown: i32,
  sourceAcross: i32,
  rowShifts: i32,
  colShifts: i32,
  // 1 or −1, by which the entries are multiplied.
  sign: i32,
  resultWords: i32,
}

@group(0) @binding(3) var<storage, read_write> result: array<u32>;

fn shifted(x: Wide, by: i32) -> Wide {
  return select(Wide(x.xy, u32(i32(x.z) + by), x.w), x, x.z == 0u);
}

fn visit(row: i32, col: i32, at: i32) {
  let entry = entryAt(params.sourceOffset + row * params.sourceDown + col * params.sourceAcross);
  let scaled = shifted(select(entry, negated(entry), params.sign < 0), shifts[params.rowShifts + row] + shifts[params.colShifts + col]);
  if (params.resultWords == 1) {
    result[at] = narrowed(scaled);
  } else {
    let bits = packed(scaled);
    result[2 * at] = bits.x;
    result[2 * at + 1] = bits.y;
  }
}

// @include include/entrywise.wgsl
