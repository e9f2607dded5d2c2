// A row of weights times a block, one workgroup to four columns. Beside each sum it gives the length
// of its vector of terms, from which the host knows how much rounding to expect.

const THREADS = 32u;
// Large terms are squared at this scale, so that no square overflows. The second is its step in an exponent's bits.
const SHRINK = 0x1p-66f;
const SHRINK_BITS = vec4u(66u << 23u);

// @include include/fingerprint-params.wgsl

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read> weights: array<f32>;
@group(0) @binding(3) var<storage, read_write> result: array<vec4f>;

var<workgroup> partial: array<mat3x4f, THREADS>;

// For one entry of each column: the terms, and the squares of their sizes at both scales.
fn terms(row: i32, entries: vec4f) -> mat3x4f {
  let at = params.weightOffset + row * params.weightStep;
  var sizes = abs(entries);
  if (params.sizeStep != 0) {
    sizes = abs(entries * weights[at + params.sizeStep]);
  }
  let small = min(sizes, vec4f(0x1p50f));
  // In integers, since WGSL may regroup a product and square first.
  let large = bitcast<vec4f>(max(bitcast<vec4u>(sizes), SHRINK_BITS) - SHRINK_BITS);
  return mat3x4f(entries * (params.factor * weights[at]), small * small, large * large);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let first = i32(group.x) * 4;
  // Past the last column the last one repeats.
  let cols = min(first + vec4i(0, 1, 2, 3), vec4i(params.cols - 1));
  let columns = params.offset + cols * params.across;
  let end = min(params.rows, params.hi + cols.w + 1);
  var sums = mat3x4f();
  for (var row = max(0, params.lo + first) + i32(thread); row < end; row += i32(THREADS)) {
    let at = columns + row * params.down;
    let entries = vec4f(source[at.x], source[at.y], source[at.z], source[at.w]);
    let wanted = (row - cols >= vec4i(params.lo)) & (row - cols <= vec4i(params.hi));
    sums += terms(row, select(vec4f(), entries, wanted));
  }
  partial[thread] = sums;
  workgroupBarrier();
  let col = first + i32(thread);
  if (thread >= 4u || col >= params.cols) {
    return;
  }

  // The sum, its size, and the two sums of squares.
  var total = vec4f();
  for (var other = 0u; other < THREADS; other++) {
    total += vec4f(partial[other][0][thread], 0.0, partial[other][1][thread], partial[other][2][thread]);
  }
  let one = params.oneAt + col;
  if (one >= 0 && one < params.rows) {
    let unit = terms(one, vec4f(1.0));
    total += vec4f(unit[0].x, 0.0, unit[1].x, unit[2].x);
  }
  if (params.continues != 0u) {
    total += result[params.resultOffset + col];
  }
  // Each square that was flushed may have been this large.
  total.z += f32(params.rows) * 0x1p-126f;
  total.y = select(sqrt(total.z), sqrt(total.w) / SHRINK, total.w > 0x1p-40f);
  result[params.resultOffset + col] = total;
}
