// The counterpart of fingerprint.wgsl. Each of the four columns has invocations of its own.
// @include include/double.wgsl
// @include include/tally.wgsl

const THREADS = 16;
// @include include/fingerprint-params.wgsl

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<Double>;
@group(0) @binding(2) var<storage, read> weights: array<Double>;
@group(0) @binding(3) var<storage, read_write> result: array<Double>;

var<workgroup> sums: array<Wide, 4 * THREADS>;
var<workgroup> tallies: array<Tally, 4 * THREADS>;

const UNIT = Double(0u, 0x3ff00000u);

fn tallyOf(x: Wide, y: Wide) -> Tally {
  let size = mantissaOf(x) * mantissaOf(y);
  return Tally(f32(exponentOf(x) + exponentOf(y)), 0.0, size * size, 0.0);
}

@compute @workgroup_size(THREADS, 4)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(local_invocation_index) thread: u32) {
  let col = i32(id.x) / THREADS * 4 + i32(id.y);
  let one = params.oneAt + col;
  let isUnit = params.oneAt < 1 << 29u;
  // The diagonal that counts as 1 lies next to the entries that are read.
  let first = max(0, select(params.lo + col, min(params.lo + col, one), isUnit));
  let end = min(params.rows, select(params.hi + col, max(params.hi + col, one), isUnit) + 1);
  var sum = Wide();
  var tally = NO_TERMS;
  for (var row = first + i32(thread) % THREADS; row < end && col < params.cols; row += THREADS) {
    let entry = unpacked(select(source[params.offset + col * params.across + row * params.down], UNIT, row == one));
    let at = params.weightOffset + row * params.weightStep;
    sum = sumOf(sum, productOf(entry, unpacked(weights[at])));
    tally = merged(tally, tallyOf(entry, unpacked(select(weights[at + params.sizeStep], UNIT, params.sizeStep == 0))));
  }
  sums[thread] = sum;
  tallies[thread] = tally;
  workgroupBarrier();
  if (i32(thread) % THREADS > 0 || col >= params.cols) {
    return;
  }

  for (var other = thread + 1u; other < thread + THREADS; other++) {
    sum = sumOf(sum, sums[other]);
    tally = merged(tally, tallies[other]);
  }
  sum = select(sum, negated(sum), params.factor < 0.0);
  let at = 4 * (params.resultOffset + col);
  if (params.continues != 0u) {
    sum = sumOf(sum, unpacked(result[at]));
    tally = merged(tally, tallyOf(unpacked(result[at + 1]), unpacked(UNIT)));
  }
  result[at] = packed(sum);
  result[at + 1] = packed(normalized(vec2u(0u, u32(sqrt(tally.z) * 0x1p16f)), i32(tally.x) + 15, 0u));
}
