// Folds patches of a matrix, each into a number for each of its columns or into one for all. An invocation takes a few
// entries of one column, and a tree joins those. The including file defines `squareOf`, `sumOfSquares`, `rootOf`,
// `modulusOf` and `largerOf`.

struct Params {
  rows: i32,
  cols: i32,
  mode: i32,
  // Whether the columns of a patch are joined too, and how. The results of the patches then form one column.
  isMerged: u32,
  modeAcross: i32,
  // The rows of a patch.
  span: i32,
  // The invocations that share a column, a power of two.
  height: u32,
  // Whether neighbours in memory lie in one row.
  isByRows: u32,
  places: array<vec4<i32>, 4>,
  signs: vec4<i32>,
  isInResult: vec4<i32>,
}

// @include include/operands.wgsl

// As backend/ops/reduce.ts numbers them.
const SUM = 0;
const DOT = 1;
const LENGTH = 2;
const LARGEST = 4;

var<workgroup> totals: array<Scalar, 128>;

fn termAt(row: i32, col: i32) -> Scalar {
  let entry = entryAt(0, row, col);
  if (params.mode == SUM) {
    return entry;
  }
  if (params.mode == DOT) {
    return withProduct(Scalar(), entry, entryAt(1, row, col));
  }
  if (params.mode == LENGTH) {
    return squareOf(entry);
  }
  return modulusOf(entry);
}

fn joined(mode: i32, left: Scalar, right: Scalar) -> Scalar {
  if (mode == LENGTH) {
    return sumOfSquares(left, right);
  }
  if (mode == LARGEST) {
    return largerOf(left, right);
  }
  return plus(left, right);
}

@compute @workgroup_size(128)
fn main(@builtin(workgroup_id) patchId: vec3u, @builtin(local_invocation_index) thread: u32) {
  let width = 128u / params.height;
  let slot = select(thread, thread / width + thread % width * params.height, params.isByRows == 1u);
  let col = i32(patchId.y * width + slot / params.height);
  let top = i32(patchId.x) * params.span;
  let end = select(0, min(top + params.span, params.rows), col < params.cols);
  var total = Scalar();
  for (var row = top + i32(slot % params.height); row < end; row += i32(params.height)) {
    total = joined(params.mode, total, termAt(row, col));
  }
  let reach = select(params.height, 128u, params.isMerged == 1u);
  for (var gap = 1u; gap < reach; gap *= 2u) {
    // Each slot is written once, just before the one step that reads it.
    if (slot % (2u * gap) == gap) {
      totals[slot] = total;
    }
    workgroupBarrier();
    if (slot % (2u * gap) == 0u) {
      total = joined(select(params.modeAcross, params.mode, gap < params.height), total, totals[slot + gap]);
    }
  }
  if (slot % reach == 0u && col < params.cols) {
    if (params.mode == LENGTH) {
      total = rootOf(total);
    }
    let groups = (params.rows + params.span - 1) / params.span;
    let merged = i32(params.isMerged);
    store(i32(patchId.x) + merged * groups * i32(patchId.y), (1 - merged) * col, total);
  }
}
