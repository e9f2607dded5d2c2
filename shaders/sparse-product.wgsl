// q = A·p for compressed rows, with an invocation for each row.

// The most that a device in compatibility mode has to allow.
const THREADS = 128u;

struct Params {
  order: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
// Where each row begins, and then pairs of a column and the bits of a value.
@group(0) @binding(1) var<storage, read> starts: array<u32>;
@group(0) @binding(2) var<storage, read> entries: array<vec2u>;
// As in sparse-cg.wgsl.
@group(0) @binding(3) var<storage, read_write> vectors: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  let n = params.order;
  let row = id.x + id.y * groups.x * THREADS;
  if (row >= n) {
    return;
  }
  let end = starts[row + 1u];
  var sum = 0.0;
  for (var at = starts[row]; at < end; at++) {
    let entry = entries[at];
    sum += bitcast<f32>(entry.y) * vectors[2u * n + entry.x];
  }
  vectors[3u * n + row] = sum;
}
