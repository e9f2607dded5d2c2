// Exchanges rows i and pivots[i] for each i in turn, as LAPACK's laswp does.
// @include include/entry.wgsl

struct Params {
  rows: u32,
  cols: u32,
  offset: u32,
  stride: u32,
  // The exchanges of this dispatch: how many, the row of the one that comes first, and the step to the next.
  count: u32,
  first: u32,
  way: i32,
  pivotOffset: u32,
  // What the pivots call the block's first row.
  base: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> entries: array<Entry>;
@group(0) @binding(2) var<storage, read> pivots: array<Entry>;

// The two rows of the kth exchange.
fn exchangeAt(k: u32) -> vec2u {
  let row = u32(i32(params.first) + params.way * i32(k));
  return vec2u(row, min(pivots[params.pivotOffset + row][0] - params.base, params.rows - 1u));
}
