// The counterpart of chain.wgsl for any scalars. The including file defines `Links` and `ofLink`.

struct Params {
  rows: i32,
  count: i32,
  offset: i32,
  down: i32,
  step: i32,
  carryOffset: i32,
  firstRow: i32,
  rowStep: i32,
  apart: i32,
  carryApart: i32,
  // −1 to work on the conjugates of the entries.
  factor: f32,
  // The real parts of a link, and then its imaginary ones.
  links: Links,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> entries: array<Part>;
@group(0) @binding(2) var<storage, read_write> carried: array<Part>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let row = i32(id.x);
  if (row >= params.rows) {
    return;
  }
  let home = params.carryOffset + row;
  var carry = scalarOf(carried[home], carried[home + params.carryApart]);
  for (var k = 0; k < params.count; k++) {
    if (row >= params.firstRow + k * params.rowStep) {
      let at = params.offset + row * params.down + k * params.step;
      let entry = conjIf(scalarOf(entries[at], entries[at + params.apart]), params.factor < 0.0);
      let mixed = withProduct(withProduct(Scalar(), ofLink(k, 0), entry), ofLink(k, 1), carry);
      entries[at] = realOf(mixed);
      if (IS_COMPLEX) {
        entries[at + params.apart] = imaginaryOf(conjIf(mixed, params.factor < 0.0));
      }
      carry = withProduct(withProduct(Scalar(), ofLink(k, 2), entry), ofLink(k, 3), carry);
    }
  }
  carried[home] = realOf(carry);
  if (IS_COMPLEX) {
    carried[home + params.carryApart] = imaginaryOf(carry);
  }
}
