// One pass of a Stockham transform, as in signal/passes.ts. An invocation transforms one line. Its counterpart is
// kernels/signal/fourier.ts.

const RADIX = 4u;

struct Params {
  first: u32,
  lines: u32,
  rest: u32,
  inner: u32,
  // Where the real and the imaginary plane begin.
  re: u32,
  im: u32,
  // The table has the roots of the radix, then 2^bits fine ones of the length, then the coarse ones.
  bits: u32,
  scale: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read> roots: array<vec2f>;
@group(0) @binding(3) var<storage, read_write> result: array<f32>;

fn turned(x: vec2f, w: vec2f) -> vec2f {
  return vec2f(x.x * w.x - x.y * w.y, x.x * w.y + x.y * w.x);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let line = params.first + id.x;
  if (line >= params.lines) {
    return;
  }
  let width = params.rest * params.inner;
  let start = (line / width) * width * RADIX;
  let m = (line % width) / params.inner;
  var points: array<vec2f, RADIX>;
  for (var r = 0u; r < RADIX; r++) { // @unroll
    let at = start + line % width + r * width;
    points[r] = vec2f(source[params.re + at], source[params.im + at]);
  }
  for (var k = 0u; k < RADIX; k++) { // @unroll
    var sum = points[0];
    for (var r = 1u; r < RADIX; r++) {
      sum += turned(points[r], roots[(r * k) % RADIX]);
    }
    let fine = 1u << params.bits;
    let twiddle = turned(roots[RADIX + ((k * m) & (fine - 1u))], roots[RADIX + fine + ((k * m) >> params.bits)]);
    let value = turned(sum, twiddle) * params.scale;
    let at = start + (m * RADIX + k) * params.inner + line % params.inner;
    result[params.re + at] = value.x;
    result[params.im + at] = value.y;
  }
}
