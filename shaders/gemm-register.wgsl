// GEMM with each invocation's tile in registers and no workgroup memory: the winner on software
// adapters, where barriers are dear, and for results only a few columns wide.
// @include include/gemm.wgsl

@compute @workgroup_size(THREADS_X, THREADS_Y)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) local: vec3u) {
  let firstQuad = group.x * TILE_QUADS + local.x;
  let firstCol = group.y * TILE_COLS + local.y * COL_QUADS * 4u;
  if (isOutside(group.x * TILE_QUADS * 4u, firstCol, TILE_QUADS * 4u, COL_QUADS * 4u)) {
    return;
  }

  let span = spanOf(group.z);
  // Positions past an edge repeat the last one; their sums are never stored.
  var quads: array<u32, ROW_QUADS>;
  for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
    quads[i] = span.x + min(firstQuad + i * THREADS_X, (params.m - 1u) / 4u);
  }
  var cols: array<vec4u, COL_QUADS>;
  for (var j = 0u; j < COL_QUADS; j++) { // @unroll
    let wanted = firstCol + j * 4u + vec4u(0u, 1u, 2u, 3u);
    cols[j] = span.y + min(wanted, vec4u(params.n - 1u)) * params.bStride;
  }

  var sums: array<mat4x4f, ROW_QUADS * COL_QUADS>;
  let depths = vec4u(0u, 1u, 2u, 3u) * params.aStride;
  for (var chunk = 0u; chunk < CHUNKS; chunk++) { // @unroll
    let end = select(span.w, min(span.w, (chunk + 1u) * CHUNK_QUADS), ON_RESIDUES == 1u);
    for (var k = span.z + chunk * CHUNK_QUADS; k < end; k++) {
      let aCols = depths + k * 4u * params.aStride;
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
      if (group.z < RESIDUES && chunk * CHUNK_QUADS < span.w) {
        for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
          for (var j = 0u; j < COL_QUADS; j++) { // @unroll
            sums[i + j * ROW_QUADS] = reduced(sums[i + j * ROW_QUADS], MODULI[group.z]);
          }
        }
      }
    }
  }

  // A rolled loop compiles several times faster. It reads a copy, because a variable index would
  // push the sums themselves out of registers.
  var results = sums;
  for (var square = 0u; square < ROW_QUADS * COL_QUADS; square++) {
    let quad = firstQuad + square % ROW_QUADS * THREADS_X;
    storeSquare(quad, firstCol + square / ROW_QUADS * 4u, group.z, results[square]);
  }
}
