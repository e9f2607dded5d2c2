// For each column, one workgroup finds the largest magnitude and the 1-norm. The maximum is taken
// on the bits, where infinity and NaN reliably rank above every number.

const THREADS = 64u;

// @include include/survey-params.wgsl

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<u32>;
@group(0) @binding(2) var<storage, read_write> result: array<u32>;

alias Summand = f32;
const SEARCHES = 1u;

// @include include/workgroup-sum.wgsl
// @include include/workgroup-max.wgsl

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  var largest = 0u;
  var sum = 0.0;
  for (var row = thread; row < min(params.rows, params.hi + group.x + 1u); row += THREADS) {
    let magnitude = source[params.offset + group.x * params.stride + row] & 0x7fffffffu;
    largest = max(largest, magnitude);
    sum += bitcast<f32>(magnitude);
  }
  offerBid(0u, largest);
  sum = workgroupSum(thread, sum);
  if (thread == 0u) {
    let at = params.resultOffset + group.x * params.resultStride;
    result[at] = bestBid(0u);
    result[at + 1u] = bitcast<u32>(sum);
  }
}
