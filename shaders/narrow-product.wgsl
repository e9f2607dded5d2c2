// The product of a matrix and a few vectors, which reads the matrix once, in either layout. A team shares each row's
// sum, and each invocation has four loads in flight.
// @include include/in-place.wgsl
// @include include/teams.wgsl
// @include include/team-sum.wgsl

// The vectors that a workgroup takes: 1 or 4.
const VECTORS = 4u;
// 1 gives each vector a word in C's buffer, from `gate` on. Four whose words are all zero are left alone.
const IS_GATED = 0u;

alias Share = vec4f;

fn joined(x: vec4f, y: vec4f) -> vec4f {
  return x + y;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let teamSize = i32(params.teamSize);
  let seat = seatOf(thread, teamSize, i32(params.ofA.z));
  let row = i32(group.x * THREADS) / teamSize + seat.team;
  let wanted = VECTORS * group.y + FOUR;
  // Past the last vector the last one repeats.
  let vectors = min(wanted, vec4u(params.size.y - 1u));
  let isLive = row < i32(params.size.x) && (IS_GATED == 0u || any(inResult(params.gate + vectors) != vec4u()));
  let end = select(0, min(i32(termsIn(group.z)), row - params.lo + 1), isLive);
  let line = params.ofA.x + u32(row) * params.ofA.y + group.z * params.ofA.w;
  let starts = params.ofB.x + vectors * params.ofB.y + group.z * params.ofB.w;
  var sums = vec4f();
  for (var first = max(0, row - params.hi) + seat.member; first < end; first += 4 * teamSize) {
    let terms = first + teamSize * vec4i(FOUR);
    let loaded = vec4u(min(terms, vec4i(end - 1)));
    let isTerm = terms < vec4i(end);
    let entries = fetch(0u, line + loaded * params.ofA.z);
    var factors: array<vec4f, VECTORS>;
    for (var v = 0u; v < VECTORS; v++) { // @unroll
      factors[v] = fetch(1u, starts[v] + loaded * params.ofB.z);
    }
    for (var v = 0u; v < VECTORS; v++) { // @unroll
      sums[v] += dot(select(vec4f(), entries * factors[v], isTerm), vec4f(1.0));
    }
  }
  sums = teamSum(seat, teamSize, isLive, sums);
  if (!isLive || seat.member > 0) {
    return;
  }
  let at = params.ofC.x + u32(row) * params.ofC.y + vectors * params.ofC.z + group.z * params.ofC.w;
  let isWanted = (wanted == vectors) & (FOUR < vec4u(VECTORS));
  store(at, isWanted, sums, earlier(at, isWanted));
}
