// Raises entry j of the result to the largest |a(i, j) − b(j, i)| of column j, in the squares of 4×4
// that reach the diagonal or lie below it. An invocation takes eight squares. Its counterpart is
// kernels/blas/skew.ts.

struct Params {
  rows: u32,
  cols: u32,
  // How far the first row lies below the diagonal.
  below: i32,
  // In quads of four entries.
  aOffset: u32,
  bOffset: u32,
  stride: u32,
  resultOffset: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> a: array<vec4f>;
@group(0) @binding(2) var<storage, read> b: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> result: array<atomic<u32>>;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let four = vec4u(0u, 1u, 2u, 3u);
  let cols = 4u * id.x + four;
  var largest = vec4f();
  for (var quad = max(8u * id.y, u32(max(0, i32(id.x) - params.below / 4))); quad < 8u * id.y + 8u; quad++) {
    if (4u * quad >= params.rows || cols.x >= params.cols) {
      break;
    }
    let p = params.aOffset + min(cols, vec4u(params.cols - 1u)) * params.stride + quad;
    let q = params.bOffset + min(4u * quad + four, vec4u(params.rows - 1u)) * params.stride + id.x;
    let lower = transpose(mat4x4f(a[p.x], a[p.y], a[p.z], a[p.w]));
    let difference = lower - mat4x4f(b[q.x], b[q.y], b[q.z], b[q.w]);
    for (var i = 0u; i < 4u; i++) { // @unroll
      largest = max(largest, select(vec4f(), abs(difference[i]), 4u * quad + i < params.rows));
    }
  }
  for (var j = 0u; j < 4u; j++) { // @unroll
    if (cols[j] < params.cols && largest[j] > 0.0) {
      atomicMax(&result[params.resultOffset + cols[j]], bitcast<u32>(largest[j]));
    }
  }
}
