// A batch with one invocation for each member. Its cells are indexed by variables, which registers cannot be. So on
// hardware they lie in workgroup memory, where neighbouring invocations have neighbouring words and share none.

const SHARED = 1u;

// @include include/batch/lone.wgsl
// @include include/batch/members.wgsl

var<workgroup> cells: array<f32, 1u + SHARED * (CELLS * THREADS - 1u)>;
var<private> ownCells: array<f32, 1u + (1u - SHARED) * (CELLS - 1u)>;

fn take(at: u32) -> f32 {
  if (SHARED == 1u) {
    return cells[at * THREADS + member % THREADS];
  }
  return ownCells[at];
}

fn keep(at: u32, value: f32) {
  if (SHARED == 1u) {
    cells[at * THREADS + member % THREADS] = value;
  } else {
    ownCells[at] = value;
  }
}

fn sync() {}
fn firstLargest(row: u32, size: f32) -> u32 { return row; }
fn sumOfShares(own: vec3f) -> vec3f { return own; }
fn hasSharers() -> bool { return false; }
fn anyOf(holds: bool) -> bool { return holds; }
