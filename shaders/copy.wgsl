// Copies a block with any strides, negative ones included. Past the source's edge it writes zeros.
// Entries move as bits, so subnormals and NaN arrive as they left.
// @include include/entry.wgsl

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  stride: i32,
  lo: i32,
  hi: i32,
  sourceRows: i32,
  sourceCols: i32,
  sourceOffset: i32,
  sourceDown: i32,
  sourceAcross: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<Entry>;
@group(0) @binding(2) var<storage, read_write> result: array<Entry>;

fn visit(row: i32, col: i32, at: i32) {
  var bits = Entry();
  if (row < params.sourceRows && col < params.sourceCols) {
    bits = source[params.sourceOffset + row * params.sourceDown + col * params.sourceAcross];
  }
  result[at] = bits;
}

// @include include/entrywise.wgsl
