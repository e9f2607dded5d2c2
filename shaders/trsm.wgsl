// TRSM for software adapters, where barriers are dear: forward substitution on the 64 rows from `start`
// on, in squares of 4×4. One invocation solves four columns by itself, 16 rows at a time. Unless `start`
// is 0, the 64 unknowns before it are first taken out of all rows from there on, 16 rows to each of the
// other invocations. An upper triangle is walked backwards, so its padding of zeros comes first.

struct Params {
  // With the padding, and the rows that are not part of it.
  order: i32,
  first: i32,
  last: i32,
  cols: i32,
  start: i32,
  offset: i32,
  down: i32,
  across: i32,
  // In quads of four entries.
  tOffset: i32,
  tStride: i32,
  isTransposed: u32,
  unitDiagonal: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> triangle: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> b: array<f32>;

const FOUR = vec4i(0, 1, 2, 3);

// Past the last column, the last one repeats.
fn columnsOfB(col: i32) -> vec4i {
  return params.offset + min(col + FOUR, vec4i(params.cols - 1)) * params.across;
}

fn rowOfB(at: vec4i) -> vec4f {
  return vec4f(b[at.x], b[at.y], b[at.z], b[at.w]);
}

// Both kinds of square hold a row of their matrix in each column.
fn squareOfB(row: i32, cols: vec4i) -> mat4x4f {
  let rows = clamp(row + FOUR, vec4i(params.first), vec4i(params.last)) * params.down;
  return mat4x4f(rowOfB(rows.x + cols), rowOfB(rows.y + cols), rowOfB(rows.z + cols), rowOfB(rows.w + cols));
}

fn squareOfT(row: i32, col: i32) -> mat4x4f {
  let isUpper = params.down < 0;
  let walked = select(vec2i(row, col), vec2i(col, row), params.isTransposed != 0u);
  let corner = select(walked, params.order - 4 - walked, isUpper);
  let at = params.tOffset + corner.x / 4 + (corner.y + FOUR) * params.tStride;
  var t = mat4x4f(triangle[at.x], triangle[at.y], triangle[at.z], triangle[at.w]);
  if (params.isTransposed == 0u) {
    t = transpose(t);
  }
  if (isUpper) {
    t = mat4x4f(t[3].wzyx, t[2].wzyx, t[1].wzyx, t[0].wzyx);
  }
  return t;
}

// What the unknowns from `first` up to `end` add to these rows.
fn sumOfSolved(row: i32, cols: vec4i, first: i32, end: i32) -> mat4x4f {
  var sum = mat4x4f();
  for (var k = max(0, first); k < end; k += 4) {
    sum += squareOfB(k, cols) * squareOfT(row, k);
  }
  return sum;
}

fn divided(row: i32, x: vec4f, pivot: f32) -> vec4f {
  return select(x / pivot, x, params.unitDiagonal != 0u || row < params.first);
}

fn substituted(row: i32, r: mat4x4f, t: mat4x4f) -> mat4x4f {
  let x0 = divided(row, r[0], t[0].x);
  let x1 = divided(row + 1, r[1] - t[1].x * x0, t[1].y);
  let x2 = divided(row + 2, r[2] - t[2].x * x0 - t[2].y * x1, t[2].z);
  return mat4x4f(x0, x1, x2, divided(row + 3, r[3] - t[3].x * x0 - t[3].y * x1 - t[3].z * x2, t[3].w));
}

fn storeSquare(row: i32, cols: vec4i, x: mat4x4f) {
  for (var i = 0u; i < 4u; i++) { // @unroll
    if (row + i32(i) >= params.first && row + i32(i) <= params.last) {
      let at = cols + (row + i32(i)) * params.down;
      b[at.x] = x[i].x;
      b[at.y] = x[i].y;
      b[at.z] = x[i].z;
      b[at.w] = x[i].w;
    }
  }
}

@compute @workgroup_size(16)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let quads = (params.cols + 3) / 4;
  let cols = columnsOfB(i32(id.x) % quads * 4);
  let solves = i32(id.x) < quads;
  let first = params.start + select(48 + i32(id.x) / quads * 16, 0, solves);
  let end = min(params.order, first + select(min(params.start, 16), 64, solves));
  for (var top = first; top < end; top += 16) {
    let rows = min(top + 4 * FOUR, vec4i(params.order - 4));
    // Zeroed by hand: not every compiler clears a variable again in each round of a loop.
    var sums = array<mat4x4f, 4>();
    for (var k = max(0, params.start - 64); k < select(params.start, top, solves); k += 4) {
      let x = squareOfB(k, cols);
      for (var q = 0u; q < 4u; q++) { // @unroll
        sums[q] += x * squareOfT(rows[q], k);
      }
    }
    var results = sums;
    for (var row = top; row < min(end, top + 16); row += 4) {
      var x = squareOfB(row, cols) - results[(row - top) / 4];
      if (solves) {
        x = substituted(row, x - sumOfSolved(row, cols, top, row), squareOfT(row, row));
      }
      storeSquare(row, cols, x);
    }
  }
}
