// Forward substitution with a small lower triangle, in 4×4 squares, four right-hand sides to an
// invocation. Nothing is inverted. The host packs the triangle; an upper one, or one on the right,
// becomes this case through the signs and order of the strides.

struct Params {
  order: i32,
  cols: i32,
  offset: i32,
  down: i32,
  across: i32,
  // In quads of four entries.
  triangleStride: i32,
  unitDiagonal: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> triangle: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> b: array<f32>;

fn square(rowQuad: i32, colQuad: i32) -> mat4x4f {
  let at = rowQuad + (colQuad * 4 + vec4i(0, 1, 2, 3)) * params.triangleStride;
  return mat4x4f(triangle[at.x], triangle[at.y], triangle[at.z], triangle[at.w]);
}

fn loadRow(cols: vec4i, row: i32) -> vec4f {
  let at = cols + min(row, params.order - 1) * params.down;
  return vec4f(b[at.x], b[at.y], b[at.z], b[at.w]);
}

// Four rows of the right-hand sides, each as a column of the result.
fn loadRows(cols: vec4i, quad: i32) -> mat4x4f {
  let row = quad * 4;
  return mat4x4f(loadRow(cols, row), loadRow(cols, row + 1), loadRow(cols, row + 2), loadRow(cols, row + 3));
}

// Divides by the pivot, stores the row and returns it.
fn finishRow(cols: vec4i, row: i32, reduced: vec4f, pivot: f32) -> vec4f {
  if (row >= params.order) {
    return vec4f();
  }
  var x = reduced;
  if (params.unitDiagonal == 0u) {
    x /= pivot;
  }
  let at = cols + row * params.down;
  b[at.x] = x.x;
  b[at.y] = x.y;
  b[at.z] = x.z;
  b[at.w] = x.w;
  return x;
}

@compute @workgroup_size(16)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let first = i32(id.x) * 4;
  if (first >= params.cols) {
    return;
  }
  // Past the last column the last one repeats, and is stored again with the same value.
  let cols = params.offset + min(first + vec4i(0, 1, 2, 3), vec4i(params.cols - 1)) * params.across;
  for (var quad = 0; quad * 4 < params.order; quad++) {
    var sum = mat4x4f();
    for (var solved = 0; solved < quad; solved++) {
      sum += loadRows(cols, solved) * transpose(square(quad, solved));
    }
    let r = loadRows(cols, quad) - sum;
    let t = square(quad, quad);
    let row = quad * 4;
    let x0 = finishRow(cols, row, r[0], t[0].x);
    let x1 = finishRow(cols, row + 1, r[1] - t[0].y * x0, t[1].y);
    let x2 = finishRow(cols, row + 2, r[2] - t[0].z * x0 - t[1].z * x1, t[2].z);
    finishRow(cols, row + 3, r[3] - t[0].w * x0 - t[1].w * x1 - t[2].w * x2, t[3].w);
  }
}
