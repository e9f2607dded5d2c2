// Inverts lower triangles that stand side by side, in place and in tiles of 4×4. The first dispatch inverts the tiles
// on the diagonals. Each pair of dispatches then joins inverses X₁ and X₂ of `size` tiles: W = T₂₁·X₁ goes to the
// unused square above X₂, and −X₂·W takes the place of T₂₁.

struct Params {
  // In tiles: the order of a triangle, the width of all, and how much of that has a unit diagonal.
  order: u32,
  width: u32,
  unitWidth: u32,
  size: u32,
  isSecond: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> strip: array<vec4f>;

const LEAST_PIVOT = 0x1p-100f;

fn tileAt(row: u32, col: u32) -> mat4x4f {
  let at = 4u * col * params.order + row;
  return mat4x4f(strip[at], strip[at + params.order], strip[at + 2u * params.order], strip[at + 3u * params.order]);
}

fn setTile(row: u32, col: u32, tile: mat4x4f) {
  for (var k = 0u; k < 4; k++) { // @unroll
    strip[(4u * col + k) * params.order + row] = tile[k];
  }
}

// A pivot of zero, as in the padding of the last triangle, gives a row of zeros.
fn inverseOf(tile: mat4x4f, isUnit: bool) -> mat4x4f {
  let rows = transpose(tile);
  var solved = mat4x4f();
  for (var k = 0u; k < 4; k++) { // @unroll
    let pivot = select(rows[k][k], 1.0, isUnit);
    let isSound = abs(pivot) >= LEAST_PIVOT;
    let rest = vec4f(vec4u(k) == vec4u(0u, 1u, 2u, 3u)) - solved * rows[k];
    solved[k] = select(vec4f(), rest / select(1.0, pivot, isSound), isSound);
  }
  return transpose(solved);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let size = params.size;
  if (size == 0u) {
    let row = id.x % params.order;
    if (id.x < params.width) {
      setTile(row, id.x, inverseOf(tileAt(row, id.x), id.x < params.unitWidth));
    }
    return;
  }
  let i = id.x % size;
  let j = id.x / size % size;
  let left = id.x / (size * size) * 2u * size;
  let top = left % params.order;
  if (left >= params.width) {
    return;
  }
  let across = params.isSecond * size;
  let isSecond = across > 0u;
  var sum = mat4x4f();
  for (var k = select(j, 0u, isSecond); k < select(size, i + 1u, isSecond); k++) {
    sum += tileAt(top + size + i, left + across + k) * tileAt(top + k, left + across + j);
  }
  setTile(top + across + i, left + size - across + j, sum * select(1.0, -1.0, isSecond));
}
