// result = first·second + third·result for each entry, or the same with first / second.
// The including file defines `constantOf`, `isZero` and `quotientOf`.

struct Params {
  rows: i32,
  cols: i32,
  mode: i32,
  // The rows of a workgroup, a power of two.
  height: u32,
  places: array<vec4<i32>, 4>,
  signs: vec4<i32>,
  isInResult: vec4<i32>,
  isConstant: vec4<i32>,
  // The words of the real part, and then those of the imaginary one.
  constants: array<vec4<u32>, 3>,
}

// @include include/operands.wgsl

// As backend/ops/combine.ts numbers them.
const PRODUCT = 1;
const QUOTIENT = 2;

fn termAt(which: i32, row: i32, col: i32) -> Scalar {
  if (params.isConstant[which] == 1) {
    return constantOf(params.constants[which]);
  }
  return entryAt(which, row, col);
}

@compute @workgroup_size(128)
fn main(@builtin(workgroup_id) patchId: vec3u, @builtin(local_invocation_index) thread: u32) {
  let row = i32(patchId.x * params.height + thread % params.height);
  let col = i32((patchId.y * 128u + thread) / params.height);
  if (row >= params.rows || col >= params.cols) {
    return;
  }
  let left = termAt(0, row, col);
  let right = termAt(1, row, col);
  let beta = termAt(2, row, col);
  var total = Scalar();
  if (params.mode == QUOTIENT) {
    total = quotientOf(left, right);
  } else if (params.mode == PRODUCT || !isZero(right)) {
    total = withProduct(total, left, right);
  }
  if (!isZero(beta)) {
    total = withProduct(total, beta, entryAt(RESULT, row, col));
  }
  store(row, col, total);
}
