// A batch with one invocation for each member. The shape is constant, so a tiny matrix can stay in registers.

const ROWS = 3u;
const COLS = 3u;
const DEPTH = 3u;
const TEAM = 1u;

// @include include/batch/members.wgsl

var<private> cells: array<f32, CELLS>;
var<private> raised: u32;

fn rowCount() -> u32 { return ROWS; }
fn colCount() -> u32 { return COLS; }
fn depthCount() -> u32 { return DEPTH; }
fn take(at: u32) -> f32 { return cells[at]; }
fn keep(at: u32, value: f32) { cells[at] = value; }
fn sync() {}
fn raise(flag: u32) { raised |= flag; }
fn flagsRaised() -> u32 { return raised; }
fn anyOf(holds: bool) -> bool { return holds; }

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  member = id.x;
  if (member < params.count) {
    runMember();
  }
}
