// Moves the entries of each line of a transform's data, as in plan/kernels/arrange.ts.

const HALF = 0u;
const WHOLE = 1u;
const EVENS_FIRST = 2u;

struct Params {
  first: u32,
  // The points of the result, and of the source.
  total: u32,
  sourceTotal: u32,
  way: u32,
  given: u32,
  wanted: u32,
  inner: u32,
  // The two axes before the last.
  slow: u32,
  middle: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read_write> result: array<f32>;

fn point(line: u32, k: u32) -> vec2f {
  let at = line * params.given + k;
  return vec2f(source[at], source[params.sourceTotal + at]);
}

fn opposite(line: u32) -> u32 {
  let j = line % params.middle;
  let i = (line / params.middle) % params.slow;
  return line - j - i * params.middle + (params.middle - j) % params.middle + ((params.slow - i) % params.slow) * params.middle;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let at = params.first + id.x;
  if (at >= params.total) {
    return;
  }
  let n = params.wanted;
  let k = (at / params.inner) % n;
  let line = at / (params.inner * n);
  var value: vec2f;
  if (params.way == HALF) {
    value = point(line, k);
    value.y = select(value.y, 0.0, k == 0u || 2u * k == params.given);
  } else if (params.way == WHOLE) {
    let stored = min(k, n - k);
    let own = point(line, stored);
    let mirrored = point(opposite(line), stored) * vec2f(1.0, -1.0);
    value = select(select(own, mirrored, 2u * k > n), 0.5 * own + 0.5 * mirrored, k == 0u || 2u * k == n);
  } else {
    let toEvens = select(2u * (n - k) - 1u, 2u * k, 2u * k < n);
    let fromEvens = select(n - 1u - k / 2u, k / 2u, k % 2u == 0u);
    let origin = select(fromEvens, toEvens, params.way == EVENS_FIRST);
    value = vec2f(source[at + (origin - k) * params.inner], 0.0);
  }
  result[at] = value.x;
  result[params.total + at] = value.y;
}
