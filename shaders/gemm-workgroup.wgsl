// GEMM for hardware. A few terms of A and B at a time pass through workgroup memory, and the next are
// on their way to registers while those are multiplied.
// @include include/quarters.wgsl

const DEPTH = 8u;
// The quads of each side that an invocation brings in.
const SHARES = 1u;

// The spare quad spreads a column over the banks. With an index for each level, the clamps leave the loop.
var<workgroup> staged: array<array<array<vec4f, TILE_QUADS + 1u>, DEPTH>, 2>;

// The quad and the term of a share. Neighbours get neighbouring entries, whichever way the operand is stored.
fn seatOf(side: u32, index: u32) -> vec2u {
  return select(vec2u(index % TILE_QUADS, index / TILE_QUADS), vec2u(index / DEPTH, index % DEPTH), stepsOf(side).z == 1u);
}

@compute @workgroup_size(THREADS_X, THREADS_Y)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) local: vec3u) {
  let corner = group.xy * TILE_QUADS * 4u;
  if (isOutside(corner, TILE_QUADS * 4u, TILE_QUADS * 4u)) {
    return;
  }
  let terms = termsIn(group.z);
  // The first lot is the short one, filled up with zeros, so that all loads move on by the same step.
  let missing = (0u - terms) % DEPTH;
  var seats: array<array<vec2u, SHARES>, 2>;
  var places: array<array<u32, SHARES>, 2>;
  var quarters: array<vec4u, 2>;
  for (var side = 0u; side < 2u; side++) { // @unroll
    quarters[side] = quartersOf(side, corner) * stepsOf(side).y;
    for (var s = 0u; s < SHARES; s++) { // @unroll
      seats[side][s] = seatOf(side, local.x + (local.y + s * THREADS_Y) * THREADS_X);
      places[side][s] = placeOf(side, seats[side][s].x, group.z) + min(seats[side][s].y, terms - 1u) * stepsOf(side).z;
    }
  }

  for (var k = 0u; ; k += DEPTH) {
    // The trip that ends the loop reads the first terms again: a branch here would make it wait for its loads.
    let term = select(k - missing, 0u, (k == 0u) | (k >= terms));
    var ahead: array<array<vec4f, SHARES>, 2>;
    for (var side = 0u; side < 2u; side++) { // @unroll
      for (var s = 0u; s < SHARES; s++) { // @unroll
        ahead[side][s] = fetch(side, places[side][s] + (quarters[side] + term * stepsOf(side).z));
      }
    }
    if (k > 0u) {
      for (var d = 0u; d < DEPTH; d++) { // @unroll
        for (var i = 0u; i < ROW_QUADS; i++) { // @unroll
          let left = staged[0][d][local.x + i * THREADS_X];
          for (var j = 0u; j < COL_QUADS; j++) { // @unroll
            sums[i + j * ROW_QUADS] = withTerm(sums[i + j * ROW_QUADS], left, staged[1][d][local.y + j * THREADS_Y]);
          }
        }
      }
      reduceAfter(k, group.z);
    }
    if (k >= terms) {
      break;
    }
    workgroupBarrier();
    for (var side = 0u; side < 2u; side++) { // @unroll
      for (var s = 0u; s < SHARES; s++) { // @unroll
        let seat = seats[side][s];
        staged[side][seat.y][seat.x] = select(vec4f(), ahead[side][s], seat.y + missing < k + DEPTH);
      }
    }
    workgroupBarrier();
  }
  storeTile(corner, local.xy, group.z);
}
