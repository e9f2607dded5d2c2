// GEMM with tiles of A and B staged in workgroup memory: the published winner on hardware.
// @include include/gemm.wgsl

const DEPTH_QUADS = 4u;
const THREADS = THREADS_X * THREADS_Y;

var<workgroup> aTile: array<vec4f, TILE_QUADS * DEPTH_QUADS * 4u>;
var<workgroup> bTile: array<vec4f, TILE_COLS * DEPTH_QUADS>;

// Eight neighbours store four depths of two columns. Shuffled so, they meet eight different banks.
fn placeInB(depth: u32, col: u32) -> u32 {
  return depth * TILE_COLS + (col ^ (depth * 2u));
}

// Neighbouring invocations read neighbouring quads. Past the end of the sum the tiles hold zeros.
fn stage(thread: u32, firstQuad: u32, firstCol: u32, k: u32, span: vec4u) {
  for (var at = thread; at < TILE_QUADS * DEPTH_QUADS * 4u; at += THREADS) {
    let quad = min(firstQuad + at % TILE_QUADS, (params.m - 1u) / 4u);
    let depth = k * 4u + at / TILE_QUADS;
    var value = vec4f();
    if (depth < span.w * 4u) {
      value = a[span.x + depth * params.aStride + quad];
    }
    aTile[at] = value;
  }
  for (var at = thread; at < TILE_COLS * DEPTH_QUADS; at += THREADS) {
    let col = min(firstCol + at / DEPTH_QUADS, params.n - 1u);
    let depth = k + at % DEPTH_QUADS;
    var value = vec4f();
    if (depth < span.w) {
      value = b[span.y + col * params.bStride + depth];
    }
    bTile[placeInB(at % DEPTH_QUADS, at / DEPTH_QUADS)] = value;
  }
}

// Written out so that every operation is a fused multiply-add.
fn addProduct(sum: vec4f, left: mat4x4f, right: vec4f) -> vec4f {
  let half = fma(left[1], right.yyyy, fma(left[0], right.xxxx, sum));
  return fma(left[3], right.wwww, fma(left[2], right.zzzz, half));
}

@compute @workgroup_size(THREADS_X, THREADS_Y)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) local: vec3u) {
  let firstQuad = group.x * TILE_QUADS;
  let firstCol = group.y * TILE_COLS;
  if (isOutside(firstQuad * 4u, firstCol, TILE_QUADS * 4u, TILE_COLS)) {
    return;
  }
  let ownCol = local.y * COL_QUADS * 4u;

  var sums: array<mat4x4f, ROW_QUADS * COL_QUADS>;
  let span = spanOf(group.z);
  for (var chunk = 0u; chunk < CHUNKS; chunk++) { // @unroll
    let end = select(span.w, min(span.w, (chunk + 1u) * CHUNK_QUADS), ON_RESIDUES == 1u);
    for (var k = span.z + chunk * CHUNK_QUADS; k < end; k += DEPTH_QUADS) {
      stage(local.x + local.y * THREADS_X, firstQuad, firstCol, k, span);
      workgroupBarrier();
      for (var depth = 0u; depth < DEPTH_QUADS; depth++) {
        for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
          let at = (depth * 4u + vec4u(0u, 1u, 2u, 3u)) * TILE_QUADS + local.x + i * THREADS_X;
          let left = mat4x4f(aTile[at.x], aTile[at.y], aTile[at.z], aTile[at.w]);
          for (var j = 0u; j < COL_QUADS; j++) { // @unroll
            for (var q = 0u; q < 4u; q++) { // @unroll
              let right = bTile[placeInB(depth, ownCol + j * 4u + q)];
              sums[i + j * ROW_QUADS][q] = addProduct(sums[i + j * ROW_QUADS][q], left, right);
            }
          }
        }
      }
      workgroupBarrier();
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

  for (var j = 0u; j < COL_QUADS; j++) { // @unroll
    for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
      let quad = firstQuad + local.x + i * THREADS_X;
      storeSquare(quad, firstCol + ownCol + j * 4u, group.z, sums[i + j * ROW_QUADS]);
    }
  }
}
