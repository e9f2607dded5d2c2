// GEMM with each invocation's tile in registers and no workgroup memory: the fastest on software
// adapters, where barriers are dear. A quad is four entries down a column, and the host packs an operand that is
// transposed or misaligned, or lies in the result's buffer, and pads the sum with zeros to whole quads.
// @include include/product.wgsl
// @include include/tile.wgsl

// In f32 the host makes it one chunk, and so no loop.
const CHUNKS = 2u;
const CHUNK_QUADS = CHUNK / 4u;
// ROW_QUADS × COL_QUADS. The host names it only where the loop over them is to be written out.
const SQUARES = 16u;

@group(0) @binding(1) var<storage, read> a: array<vec4f>;
@group(0) @binding(2) var<storage, read> b: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> c: array<vec4f>;

fn storeQuad(quad: u32, col: u32, slice: u32, product: vec4f) {
  let wanted = isInside(quad * 4u + FOUR, col);
  if (!any(wanted)) {
    return;
  }
  let at = (params.ofC.x + col * params.ofC.z + slice * params.ofC.w) / 4u + quad;
  var value = params.alpha * product;
  if (params.beta != 0.0) {
    value += params.beta * c[at];
  }
  if (!all(wanted)) {
    value = select(c[at], value, wanted);
  }
  c[at] = value;
}

@compute @workgroup_size(THREADS_X, THREADS_Y)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) local: vec3u) {
  let firstQuad = group.x * TILE_QUADS + local.x;
  let firstCol = (group.y * THREADS_Y + local.y) * COL_QUADS * 4u;
  if (isOutside(vec2u(group.x * TILE_QUADS * 4u, firstCol), TILE_QUADS * 4u, COL_QUADS * 4u)) {
    return;
  }

  let ofA = params.ofA / 4u;
  let ofB = params.ofB / 4u;
  let length = termsIn(group.z) / 4u;
  // Positions past an edge repeat the last one; their sums are never stored.
  var quads: array<u32, ROW_QUADS>;
  for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
    quads[i] = ofA.x + group.z * ofA.w + min(firstQuad + i * THREADS_X, (params.size.x - 1u) / 4u);
  }
  var cols: array<vec4u, COL_QUADS>;
  for (var j = 0u; j < COL_QUADS; j++) { // @unroll
    cols[j] = ofB.x + group.z * ofB.w + min(firstCol + j * 4u + FOUR, vec4u(params.size.y - 1u)) * ofB.y;
  }

  var sums: array<mat4x4f, ROW_QUADS * COL_QUADS>;
  let depths = FOUR * ofA.z;
  for (var chunk = 0u; chunk < CHUNKS; chunk++) { // @unroll
    let end = select(length, min(length, (chunk + 1u) * CHUNK_QUADS), ON_RESIDUES == 1u);
    for (var k = chunk * CHUNK_QUADS; k < end; k++) {
      let aCols = depths + k * 4u * ofA.z;
      var left: array<mat4x4f, ROW_QUADS>;
      for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
        let at = aCols + quads[i];
        left[i] = mat4x4f(a[at.x], a[at.y], a[at.z], a[at.w]);
      }
      for (var j = 0u; j < COL_QUADS; j++) { // @unroll
        let at = cols[j] + k;
        let right = mat4x4f(b[at.x], b[at.y], b[at.z], b[at.w]);
        for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
          sums[i + j * ROW_QUADS] += left[i] * right;
        }
      }
    }
    for (var once = 0u; once < ON_RESIDUES; once++) { // @unroll
      if (group.z < RESIDUES && chunk * CHUNK_QUADS < length) {
        for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
          for (var j = 0u; j < COL_QUADS; j++) { // @unroll
            sums[i + j * ROW_QUADS] = reduced(sums[i + j * ROW_QUADS], MODULI[group.z]);
          }
        }
      }
    }
  }

  // Left rolled, this compiles several times faster. It reads a copy, because a variable index would
  // push the sums themselves out of registers.
  var results = sums;
  for (var square = 0u; square < SQUARES; square++) { // @unroll
    for (var q = 0u; q < 4u; q++) { // @unroll
      storeQuad(firstQuad + square % ROW_QUADS * THREADS_X, firstCol + square / ROW_QUADS * 4u + q, group.z, results[square][q]);
    }
  }
}
