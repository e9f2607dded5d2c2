// Scales a given matrix by its shifts, and rounds it to f32.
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
}

@group(0) @binding(3) var<storage, read_write> result: array<u32>;

fn shifted(x: Wide, by: i32) -> Wide {
  return select(Wide(x.xy, u32(i32(x.z) + by), x.w), x, x.z == 0u);
}

fn visit(row: i32, col: i32, at: i32) {
  let entry = entryAt(params.sourceOffset + row * params.sourceDown + col * params.sourceAcross);
  result[at] = narrowed(shifted(entry, shifts[params.rowShifts + row] + shifts[params.colShifts + col]));
}

// @include include/entrywise.wgsl
