// An iteration of conjugate gradients, in the three phases that follow q = A·p. A sum over all rows
// is left as one number for each workgroup, and the next phase adds those up. So nothing is read back.

const THREADS = 128u;
const MAX_GROUPS = 256u;

struct Params {
  // 0: p·q. 1: x and r take their step. 2: p takes the new direction.
  phase: u32,
  order: u32,
  iteration: u32,
  // Where this iteration's r·r is reported.
  slot: u32,
  // Once r·r is this small, nothing changes any more.
  enough: f32,
}

@group(0) @binding(0) var<uniform> params: Params;

// x, r, p and q, one after another.
@group(0) @binding(1) var<storage, read_write> vectors: array<f32>;
// Each workgroup's share of r·r in even and in odd iterations, and of p·q. Then the reports.
@group(0) @binding(2) var<storage, read_write> sums: array<f32>;

alias Summand = vec2f;

// @include include/workgroup-sum.wgsl

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  let thread = id.x % THREADS;
  let n = params.order;
  let stride = groups.x * THREADS;
  let current = params.iteration % 2u * MAX_GROUPS;
  let following = MAX_GROUPS - current;
  var own = 0.0;
  if (params.phase == 0u) {
    for (var row = id.x; row < n; row += stride) {
      own += vectors[3u * n + row] * vectors[2u * n + row];
    }
  } else {
    var shares = vec2f();
    let second = select(following, 2u * MAX_GROUPS, params.phase == 1u);
    for (var k = thread; k < groups.x; k += THREADS) {
      shares += vec2f(sums[current + k], sums[second + k]);
    }
    // r·r so far, and p·q or the new r·r.
    let known = workgroupSum(thread, shares);
    let isLive = known.x > params.enough && known.y > 0.0;
    let factor = select(0.0, select(known.y / known.x, known.x / known.y, params.phase == 1u), isLive);
    for (var row = id.x; row < n; row += stride) {
      let residual = vectors[n + row];
      let direction = vectors[2u * n + row];
      if (params.phase == 2u) {
        vectors[2u * n + row] = residual + factor * direction;
        continue;
      }
      let rest = residual - factor * vectors[3u * n + row];
      vectors[row] += factor * direction;
      vectors[n + row] = rest;
      own += rest * rest;
    }
    if (params.phase == 2u && id.x == 0u) {
      sums[3u * MAX_GROUPS + params.slot] = known.y;
    }
  }
  if (params.phase < 2u) {
    let sum = workgroupSum(thread, vec2f(own, 0.0)).x;
    if (thread == 0u) {
      sums[select(following, 2u * MAX_GROUPS, params.phase == 0u) + id.x / THREADS] = sum;
    }
  }
}
