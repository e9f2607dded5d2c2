// Sets a block to one value, and the entries with row - column == diagonalAt to another.

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  stride: i32,
  lo: i32,
  hi: i32,
  diagonalAt: i32,
  value: f32,
  diagonal: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> result: array<f32>;

fn visit(row: i32, col: i32, at: i32) {
  result[at] = select(params.value, params.diagonal, row - col == params.diagonalAt);
}

// @include include/entrywise.wgsl
