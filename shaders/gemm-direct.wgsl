// GEMM with no workgroup memory and no barrier. It stands in where a driver gets gemm-workgroup wrong.
// @include include/quarters.wgsl

@compute @workgroup_size(THREADS_X, THREADS_Y)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) local: vec3u) {
  let corner = group.xy * TILE_QUADS * 4u;
  if (isOutside(corner, TILE_QUADS * 4u, TILE_QUADS * 4u)) {
    return;
  }
  for (var k = 0u; k < termsIn(group.z); k++) {
    for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
      let left = fetch(0u, placeOf(0u, local.x + i * THREADS_X, group.z) + quartersOf(0u, corner) * params.ofA.y + k * params.ofA.z);
      for (var j = 0u; j < COL_QUADS; j++) { // @unroll
        let right = fetch(1u, placeOf(1u, local.y + j * THREADS_Y, group.z) + quartersOf(1u, corner) * params.ofB.y + k * params.ofB.z);
        sums[i + j * ROW_QUADS] = withTerm(sums[i + j * ROW_QUADS], left, right);
      }
    }
    reduceAfter(k + 1u, group.z);
  }
  storeTile(corner, local.xy, group.z);
}
