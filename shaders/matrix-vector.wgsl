// y = A·x in one dispatch. GEMM needs a second one, to add up the slices into which it cuts so narrow a
// product. Here the slices of a few rows meet in one workgroup.

struct Params {
  rows: u32,
  cols: u32,
  // In quads of four entries.
  aOffset: u32,
  stride: u32,
  // In entries.
  xOffset: u32,
  yOffset: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> a: array<vec4f>;
@group(0) @binding(2) var<storage, read> x: array<f32>;
@group(0) @binding(3) var<storage, read_write> y: array<f32>;

const QUADS = 4u;
const SLICES = 32u;
const THREADS = QUADS * SLICES;

var<workgroup> sums: array<vec4f, THREADS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) strip: vec3u, @builtin(local_invocation_index) thread: u32) {
  let quad = params.aOffset + min(strip.x * QUADS + thread % QUADS, (params.rows - 1u) / 4u);
  var sum = vec4f();
  for (var col = thread / QUADS; col < params.cols; col += SLICES) {
    sum += a[quad + col * params.stride] * x[params.xOffset + col];
  }
  sums[thread] = sum;
  workgroupBarrier();
  let row = strip.x * 4u * QUADS + thread;
  if (thread < 4u * QUADS && row < params.rows) {
    var total = 0.0;
    for (var slice = 0u; slice < SLICES; slice++) {
      total += sums[slice * QUADS + thread / 4u][thread % 4u];
    }
    y[params.yOffset + row] = total;
  }
}
