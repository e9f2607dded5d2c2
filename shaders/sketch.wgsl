// A row of weights times a block, one workgroup to a column. Beside each sum it gives the length of
// its vector of terms, from which the host knows how much rounding to expect.

const THREADS = 32u;
// Large terms are squared at this scale, so that no square overflows.
const SHRINK = 0x1p-66f;

struct Params {
  rows: i32,
  offset: i32,
  down: i32,
  across: i32,
  // Only entries with lo <= row - column <= hi are read.
  lo: i32,
  hi: i32,
  // The entry with row - column == oneAt is not among them, and counts as 1.
  oneAt: i32,
  weightOffset: i32,
  weightStep: i32,
  // From a weight to its size; 0 if every size is 1.
  sizeStep: i32,
  resultOffset: i32,
  // Whether the result holds the sums of earlier rows.
  continues: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read> weights: array<f32>;
@group(0) @binding(3) var<storage, read_write> result: array<vec4f>;

var<workgroup> partial: array<vec4f, THREADS>;

// The term, and the square of its size at both scales.
fn term(row: i32, entry: f32) -> vec4f {
  let at = params.weightOffset + row * params.weightStep;
  let size = abs(entry) * select(weights[at + params.sizeStep], 1.0, params.sizeStep == 0);
  let scaled = vec2f(min(size, 0x1p50f), size * SHRINK);
  return vec4f(entry * weights[at], 0.0, scaled * scaled);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let col = i32(group.x);
  let column = params.offset + col * params.across;
  let end = min(params.rows, params.hi + col + 1);
  var sums = vec4f();
  for (var row = max(0, params.lo + col) + i32(thread); row < end; row += i32(THREADS)) {
    sums += term(row, source[column + row * params.down]);
  }
  partial[thread] = sums;
  workgroupBarrier();
  if (thread != 0u) {
    return;
  }
  for (var other = 1u; other < THREADS; other++) {
    sums += partial[other];
  }
  let one = params.oneAt + col;
  if (one >= 0 && one < params.rows) {
    sums += term(one, 1.0);
  }
  if (params.continues != 0u) {
    sums += result[params.resultOffset + col];
  }
  sums.y = select(sqrt(sums.z), sqrt(sums.w) / SHRINK, sums.w > 0x1p-40f);
  result[params.resultOffset + col] = sums;
}
