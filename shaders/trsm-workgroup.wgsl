// TRSM for hardware: forward substitution on the 64 rows from `start` on, in 32 columns of B. Unless
// `start` is 0, the 64 unknowns before it are first taken out of all rows from there on.
//
// A team of 32 invocations, one to a column, keeps the sums of 16 rows in registers. A step takes 16 rows
// of B: their team solves them, and the teams below add them to their sums. So the invocations that run
// side by side all do the same, and read the same entry of T.

alias Part = f32;
// @include include/substitution-params.wgsl

// What a step needs. There are two of each, so that one step may begin while the last is still read.
// Each matrix holds a team's 16 rows of one column of T. The odd width spreads a column of B over the banks.
var<workgroup> stripsOfT: array<array<array<mat4x4f, 16>, 4>, 2>;
var<workgroup> stripsOfB: array<array<array<f32, 33>, 16>, 2>;

// Each of these two gives the row and the column of an invocation's k-th share of a strip, such that
// neighbours load neighbouring entries. A share of T is four rows.
fn placeInT(lane: i32, k: u32) -> vec2i {
  let place = vec2i(lane % 16, lane / 16 + 8 * i32(k));
  return select(place.yx, place, abs(params.tDown) == 1);
}

fn placeInB(lane: i32, k: u32) -> vec2i {
  let share = lane + 128 * i32(k);
  return select(vec2i(share / 32, share % 32), vec2i(share % 16, share / 16), abs(params.down) == 1);
}

// Outside the triangle, entries of its edge repeat. No result depends on those.
fn indicesInT(top: i32, left: i32, place: vec2i) -> vec4i {
  let rows = min(top + 4 * place.x + vec4i(0, 1, 2, 3), vec4i(params.order - 1));
  return params.tOffset + rows * params.tDown + min(vec4i(left + place.y), rows) * params.tAcross;
}

// The rows after a workgroup's 64 are another's to write.
fn isInsideB(top: i32, place: vec2i) -> bool {
  return place.x < min(params.order, top + 64) && place.y < params.cols;
}

fn indexInB(place: vec2i) -> i32 {
  return params.offset + place.x * params.down + place.y * params.across;
}

struct Shares {
  ofT: array<vec4f, 2>,
  ofB: vec4f,
}

// The rows of B from `corner` on, and the columns of T that they multiply, from row `top` on.
fn loadShares(lane: i32, top: i32, corner: vec2i) -> Shares {
  var shares = Shares();
  let at = array(indicesInT(top, corner.x, placeInT(lane, 0u)), indicesInT(top, corner.x, placeInT(lane, 1u)));
  if (params.isInB != 0u) {
    for (var k = 0u; k < 8u; k++) { // @unroll
      shares.ofT[k / 4u][k % 4u] = b[at[k / 4u][k % 4u]];
    }
  } else {
    for (var k = 0u; k < 8u; k++) { // @unroll
      shares.ofT[k / 4u][k % 4u] = triangle[at[k / 4u][k % 4u]];
    }
  }
  for (var k = 0u; k < 4u; k++) { // @unroll
    let place = corner + placeInB(lane, k);
    if (isInsideB(top, place)) {
      shares.ofB[k] = b[indexInB(place)];
    }
  }
  return shares;
}

// Solves the first `rows` of a strip of B with their own triangle, four a round. The sums then move up by
// four, so that no register has a variable index. All 16 written out would need twice the registers.
fn substitute(strip: i32, team: i32, col: i32, rows: i32) {
  var sums = mat4x4f();
  for (var quad = 0; 4 * quad < rows; quad++) {
    for (var j = 0u; j < 4u; j++) { // @unroll
      let row = 4 * quad + i32(j);
      let t = &stripsOfT[strip][team][row];
      let column = mat4x4f((*t)[quad], (*t)[(quad + 1) & 3], (*t)[(quad + 2) & 3], (*t)[(quad + 3) & 3]);
      let rest = stripsOfB[strip][row][col] - sums[0][j];
      let unknown = select(rest / column[0][j], rest, params.unitDiagonal != 0u);
      stripsOfB[strip][row][col] = unknown;
      sums += column * unknown;
    }
    sums = mat4x4f(sums[1], sums[2], sums[3], vec4f());
  }
}

@compute @workgroup_size(128)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
  let lane = i32(index);
  let team = lane / 32;
  let col = lane % 32;
  let top = params.start + 64 * i32(group.y);
  let solves = group.y == 0u;
  let steps = min(4, (params.order - top + 15) / 16);
  var corner = vec2i(max(0, params.start - 64), 32 * i32(group.x));
  var shares = loadShares(lane, top, corner);
  var sums = mat4x4f();
  // The steps before 0 take the unknowns that an earlier dispatch found.
  for (var step = select(-4, 0, params.start == 0); step < steps; step++) {
    let t = &stripsOfT[step & 1];
    let x = &stripsOfB[step & 1];
    for (var k = 0u; k < 2u; k++) { // @unroll
      let place = placeInT(lane, k);
      (*t)[place.x / 4][place.y][place.x % 4] = shares.ofT[k];
    }
    for (var k = 0u; k < 4u; k++) { // @unroll
      let place = placeInB(lane, k);
      (*x)[place.x][place.y] = shares.ofB[k];
    }
    workgroupBarrier();

    let rows = min(16, params.order - corner.x);
    let next = vec2i(select(corner.x + 16, top, step == -1), corner.y);
    shares = loadShares(lane, top, next);
    if (team == step) {
      for (var j = 0u; j < 16u; j++) { // @unroll
        (*x)[j][col] -= sums[j / 4u][j % 4u];
      }
      substitute(step & 1, team, col, select(0, rows, solves));
    }
    workgroupBarrier();

    for (var k = 0u; k < 4u; k++) { // @unroll
      let place = placeInB(lane, k);
      if (step >= 0 && isInsideB(top, corner + place)) {
        b[indexInB(corner + place)] = (*x)[place.x][place.y];
      }
    }
    if (team > step && (solves || step < 0)) {
      // Summing each strip by itself keeps the chains of roundings short.
      var part = mat4x4f();
      for (var first = 0u; first < u32(rows); first += 4u) {
        for (var j = 0u; j < 4u; j++) { // @unroll
          part += (*t)[team][first + j] * (*x)[first + j][col];
        }
      }
      sums += part;
    }
    corner = next;
  }
}
