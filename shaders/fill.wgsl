// Sets a block to one value, and the entries with row - column == diagonalAt to another.
// @include include/entry.wgsl

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  stride: i32,
  lo: i32,
  hi: i32,
  diagonalAt: i32,
  // The words of the first value, and then those of the second.
  values: vec4<u32>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> result: array<Entry>;

fn visit(row: i32, col: i32, at: i32) {
  let first = select(0u, WORDS, row - col == params.diagonalAt);
  for (var word = 0u; word < WORDS; word++) {
    result[at][word] = params.values[first + word];
  }
}

// @include include/entrywise.wgsl
