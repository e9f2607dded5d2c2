// What the two GEMM families share: C = alpha·A·B + beta·C on column-major vec4 arrays.
// The host packs an operand that is transposed or misaligned, and pads k with zeros to a multiple
// of 4. A quad is four entries down a column; offsets and strides count quads.

// The tile shape; the host substitutes its own values.
const THREADS_X = 8u;
const THREADS_Y = 8u;
const ROW_QUADS = 2u;
const COL_QUADS = 2u;

// 1 makes each slice a product of its own, modulo one of these; the last is of magnitudes.
const ON_RESIDUES = 0u;
// @include include/moduli.wgsl
// Sums of residues are reduced after each chunk. In f32 the host makes it one chunk, and so no loop.
const CHUNKS = 2u;
const CHUNK_QUADS = 64u;

const TILE_QUADS = THREADS_X * ROW_QUADS;
const TILE_COLS = THREADS_Y * COL_QUADS * 4u;

struct Params {
  m: u32,
  n: u32,
  kQuads: u32,
  aOffset: u32,
  aStride: u32,
  bOffset: u32,
  bStride: u32,
  cOffset: u32,
  cStride: u32,
  // A long sum is cut into slices along z, each with a C of its own.
  sliceQuads: u32,
  sliceStride: u32,
  // Only entries with lo <= row - column <= hi are computed.
  lo: i32,
  hi: i32,
  alpha: f32,
  beta: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> a: array<vec4f>;
@group(0) @binding(2) var<storage, read> b: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> c: array<vec4f>;

// Where a slice's operands begin, its first quad of the sum, and its end.
fn spanOf(slice: u32) -> vec4u {
  if (ON_RESIDUES == 1u) {
    let sizes = vec2u(4u * params.aStride, params.n) * params.kQuads;
    return vec4u(vec2u(params.aOffset, params.bOffset) + slice * sizes, 0u, params.kQuads);
  }
  let first = slice * params.sliceQuads;
  return vec4u(params.aOffset, params.bOffset, first, min(params.kQuads, first + params.sliceQuads));
}

// It goes through integers, across which no compiler can reorder a sum.
fn reduced(sums: mat4x4f, modulus: i32) -> mat4x4f {
  var result = sums;
  for (var q = 0u; q < 4u; q++) { // @unroll
    result[q] = vec4f(vec4i(sums[q]) - modulus * vec4i(sums[q] * (1.0 / f32(modulus))));
  }
  return result;
}

// Whether a tile with this corner and size has nothing to compute.
fn isOutside(row: u32, col: u32, rows: u32, cols: u32) -> bool {
  let corner = i32(row) - i32(col);
  return col >= params.n || corner + i32(rows) <= params.lo || corner - i32(cols) >= params.hi;
}

fn storeQuad(quad: u32, col: u32, slice: u32, product: vec4f) {
  let rows = vec4i(i32(quad * 4u)) + vec4i(0, 1, 2, 3);
  let below = rows - i32(col);
  let wanted = (rows < vec4i(i32(params.m))) & (below >= vec4i(params.lo)) & (below <= vec4i(params.hi));
  if (col >= params.n || !any(wanted)) {
    return;
  }
  let at = params.cOffset + slice * params.sliceStride + col * params.cStride + quad;
  var value = params.alpha * product;
  if (params.beta != 0.0) {
    value += params.beta * c[at];
  }
  if (!all(wanted)) {
    value = select(c[at], value, wanted);
  }
  c[at] = value;
}

fn storeSquare(quad: u32, col: u32, slice: u32, product: mat4x4f) {
  for (var q = 0u; q < 4u; q++) { // @unroll
    storeQuad(quad, col + q, slice, product[q]);
  }
}
