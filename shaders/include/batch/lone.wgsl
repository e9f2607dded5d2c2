// A team of one invocation, for members of a constant shape.

const ROWS = 3u;
const COLS = 3u;
const DEPTH = 3u;
const TEAM = 1u;
const THREADS = 64u;

var<private> raised: u32;

fn rowCount() -> u32 { return ROWS; }
fn colCount() -> u32 { return COLS; }
fn depthCount() -> u32 { return DEPTH; }
fn raise(flag: u32) { raised |= flag; }
fn flagsRaised() -> u32 { return raised; }

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u) {
  member = id.x;
  if (member < params.count) {
    runMember();
  }
}
