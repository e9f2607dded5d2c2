// A square tile on operands in place. A quad is four lines, one from each quarter of the tile, so that neighbouring
// invocations read and write neighbouring entries.
// @include include/in-place.wgsl
// @include include/tile.wgsl

var<private> sums: array<mat4x4f, ROW_QUADS * COL_QUADS>;

// The first line of each quarter. One that would cross the edge of C moves inward, so no load needs a test.
fn quartersOf(side: u32, corner: vec2u) -> vec4u {
  return min(corner[side] + TILE_QUADS * FOUR, vec4u(max(params.size[side], TILE_QUADS) - TILE_QUADS));
}

// Where a quad's first term lies, but for its quarters.
fn placeOf(side: u32, quad: u32, slice: u32) -> u32 {
  let steps = stepsOf(side);
  return steps.x + min(quad, params.size[side] - 1u) * steps.y + slice * steps.w;
}

// Written out so that every operation is a fused multiply-add.
fn withTerm(square: mat4x4f, left: vec4f, right: vec4f) -> mat4x4f {
  return mat4x4f(fma(left, right.xxxx, square[0]), fma(left, right.yyyy, square[1]), fma(left, right.zzzz, square[2]), fma(left, right.wwww, square[3]));
}

fn reduceAfter(done: u32, slice: u32) {
  for (var once = 0u; once < ON_RESIDUES; once++) { // @unroll
    if (slice < RESIDUES && (done % CHUNK == 0u || done >= params.sliceTerms)) {
      for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
        for (var j = 0u; j < COL_QUADS; j++) { // @unroll
          sums[i + j * ROW_QUADS] = reduced(sums[i + j * ROW_QUADS], MODULI[slice]);
        }
      }
    }
  }
}

// A line that an earlier quarter has too counts as past the edge.
fn linesOf(side: u32, corner: vec2u, quad: u32) -> vec4u {
  let lines = quartersOf(side, corner) + quad;
  return select(vec4u(params.size[side]), lines, lines >= corner[side] + TILE_QUADS * FOUR);
}

// Eight loads come before their stores, so that they wait for memory together. More would cost a wave of occupancy.
fn storePair(rows: vec4u, cols: vec2u, slice: u32, left: vec4f, right: vec4f, isWhole: bool) {
  let starts = params.ofC.x + slice * params.ofC.w + cols * params.ofC.z;
  let inLeft = vec4(isWhole) | isInside(rows, cols.x);
  let inRight = vec4(isWhole) | isInside(rows, cols.y);
  let leftBefore = earlier(starts.x + rows, inLeft);
  let rightBefore = earlier(starts.y + rows, inRight);
  store(starts.x + rows, inLeft, left, leftBefore);
  store(starts.y + rows, inRight, right, rightBefore);
}

// A tile that no edge or diagonal cuts has its own copy of the code, without the tests.
fn storeTile(corner: vec2u, local: vec2u, slice: u32) {
  let last = corner + 4u * TILE_QUADS - 1u;
  let isWhole = all(last < params.size) & (i32(corner.x - last.y) >= params.lo) & (params.hi >= i32(last.x - corner.y));
  for (var copy = 0u; copy < 2u; copy++) { // @unroll
    if (isWhole == (copy == 0u)) {
      for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
        let rows = linesOf(0u, corner, local.x + i * THREADS_X);
        for (var j = 0u; j < COL_QUADS; j++) { // @unroll
          let cols = linesOf(1u, corner, local.y + j * THREADS_Y);
          let square = sums[i + j * ROW_QUADS];
          storePair(rows, cols.xy, slice, square[0], square[1], copy == 0u);
          storePair(rows, cols.zw, slice, square[2], square[3], copy == 0u);
        }
      }
      return;
    }
  }
}
