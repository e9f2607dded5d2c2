// The counterpart of survey.wgsl.
// @include include/double.wgsl

const THREADS = 64u;
// @include include/survey-params.wgsl

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<Double>;
@group(0) @binding(2) var<storage, read_write> result: array<Double>;

var<workgroup> maxima: array<Double, THREADS>;
var<workgroup> sums: array<Wide, THREADS>;

fn larger(x: Double, y: Double) -> Double {
  return select(x, y, select(y.y > x.y, y.x > x.x, y.y == x.y));
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  var largest = Double();
  var sum = Wide();
  for (var row = thread; row < min(params.rows, params.hi + group.x + 1u); row += THREADS) {
    let magnitude = source[params.offset + group.x * params.stride + row] & ~vec2u(0u, SIGN);
    largest = larger(largest, magnitude);
    sum = sumOf(sum, unpacked(magnitude));
  }
  maxima[thread] = largest;
  sums[thread] = sum;
  workgroupBarrier();
  if (thread == 0u) {
    for (var other = 1u; other < THREADS; other++) {
      largest = larger(largest, maxima[other]);
      sum = sumOf(sum, sums[other]);
    }
    let at = params.resultOffset + group.x * params.resultStride;
    result[at] = largest;
    result[at + 1u] = packed(sum);
  }
}
