// Substitution with up to 32 rows of any scalars for hardware: an invocation to each entry of four
// columns of B. Each keeps the sum of its own row, and takes in one unknown a step.

// @include include/substitution-params.wgsl

// The real part of entry (i, j) is at [i][j], and the imaginary part across the diagonal at [j][i + 1].
var<workgroup> staged: array<array<Part, 33>, 32>;
var<workgroup> solved: array<array<Scalar, 4>, 32>;

// An invocation's k-th entry of T, such that neighbours load neighbouring ones, whichever way T lies.
fn placeInT(lane: i32, k: u32) -> vec2i {
  let place = vec2i(lane % 32, lane / 32 + 4 * i32(k));
  return select(place.yx, place, abs(params.tDown) == 1);
}

// Of both parts. Outside the triangle, entries of its edge repeat.
fn indicesInT(place: vec2i) -> vec2i {
  let row = min(place.x, params.order - 1);
  return params.tOffset + row * params.tDown + min(place.y, row) * params.tAcross + vec2i(0, params.tApart);
}

fn stagedEntry(row: i32, col: i32) -> Scalar {
  return conjIf(scalarOf(staged[row][col], staged[col][row + 1]), params.isConjugate != 0u);
}

@compute @workgroup_size(128)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
  let lane = i32(index);
  let row = lane / 4;
  let col = i32(group.x) * 4 + lane % 4;
  let isUsed = row < params.order && col < params.cols;
  let at = params.offset + row * params.down + col * params.across;
  var x = Scalar();
  if (isUsed) {
    x = scalarOf(b[at], b[at + params.apart]);
  }
  // All loads come before the first store, so that they overlap.
  var parts: array<array<Part, 2>, 8>;
  if (params.isInB != 0u) {
    for (var k = 0u; k < 8u; k++) { // @unroll
      let at = indicesInT(placeInT(lane, k));
      parts[k] = array(b[at.x], b[at.y]);
    }
  } else {
    for (var k = 0u; k < 8u; k++) { // @unroll
      let at = indicesInT(placeInT(lane, k));
      parts[k] = array(triangle[at.x], triangle[at.y]);
    }
  }
  for (var k = 0u; k < 8u; k++) { // @unroll
    let place = placeInT(lane, k);
    if (place.y <= place.x) {
      staged[place.x][place.y] = parts[k][0];
      if (IS_COMPLEX) {
        staged[place.y][place.x + 1] = parts[k][1];
      }
    }
  }
  workgroupBarrier();

  let divisor = divisorOf(stagedEntry(row, row));
  var sum = Scalar();
  for (var step = 0; step < params.order; step++) {
    if (row == step) {
      x = minus(x, sum);
      if (params.unitDiagonal == 0u) {
        x = dividedBy(x, divisor);
      }
      solved[step][lane % 4] = x;
    }
    workgroupBarrier();
    if (row > step) {
      sum = withProduct(sum, stagedEntry(row, step), solved[step][lane % 4]);
    }
  }
  if (isUsed) {
    b[at] = realOf(x);
    if (IS_COMPLEX) {
      b[at + params.apart] = imaginaryOf(x);
    }
  }
}
