// Combines two sets of vectors on a sheet entry by entry, in double precision, and boils each vector down to one number.
// A workgroup takes one chunk of one vector.
// @include include/double.wgsl
// @include include/widths.wgsl

struct Params {
  // The first word, the entries from row to row and from vector to vector, and the words of an entry.
  left: vec4<i32>,
  right: vec4<i32>,
  // With no words, the entries are not stored.
  result: vec4<i32>,
  rows: i32,
  span: i32,
  operation: i32,
  // It multiplies the right operand first.
  factor: f32,
  // Each left vector meets every right one if this is their number, and only its own if it is 0.
  period: i32,
  // An entry is the largest from this many vectors.
  depth: i32,
  reduction: i32,
  // They are stored with every bit inverted, so that one which was skipped reads as NaN.
  totals: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> sheet: array<u32>;

const THREADS = 128u;

var<workgroup> shares: array<Wide, THREADS>;

fn placeOf(operand: vec4i, row: i32, vector: i32) -> i32 {
  return operand.x + operand.w * (row * operand.y + vector * operand.z);
}

fn entryAt(operand: vec4i, row: i32, vector: i32) -> Wide {
  let at = placeOf(operand, row, vector);
  if (operand.w == 1) {
    return widened(sheet[at]);
  }
  return unpacked(Double(sheet[at], sheet[at + 1]));
}

// A number that needs only the digits of f32, from 1/2 to 4 times this power of two.
fn roughly(value: f32, exponent: i32) -> Wide {
  return normalized(vec2u(0u, u32(value * 0x1p29f)), exponent + 2, 0u);
}

// In the order of OPERATIONS in measure.ts.
fn combined(x: Wide, y: Wide) -> Wide {
  if (params.operation == 1) {
    return sumOf(x, y);
  }
  if (params.operation == 2) {
    return normalized(x.xy, exponentOf(x) + i32(clamp(bitcast<f32>(narrowed(y)), -5000.0, 5000.0)), x.w);
  }
  if (params.operation == 3) {
    return roughly(f32(x.y) / f32(y.y | SIGN), exponentOf(x) - exponentOf(y));
  }
  var product = productOf(x, y);
  if (params.operation == 6) {
    product = sumOf(productOf(x, x), productOf(y, y));
  }
  if (params.operation > 4) {
    return roughly(sqrt(f32(product.y) * f32(1u + (product.z & 1u)) * 0x1p-31f), exponentOf(product) >> 1u);
  }
  return product;
}

fn isLarger(x: Wide, y: Wide) -> bool {
  return x.z > y.z || (x.z == y.z && x.y > y.y);
}

// In the order of REDUCTIONS in measure.ts. Zero changes none of them.
fn joined(x: Wide, y: Wide) -> Wide {
  if (params.reduction < 2) {
    return sumOf(x, y);
  }
  return select(x, y, y.z != 0u && (x.z == 0u || isLarger(y, x) == (params.reduction == 2)));
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) grid: vec3u, @builtin(local_invocation_index) thread: u32) {
  let vector = i32(group.y);
  let start = i32(group.x) * params.span;
  let pair = select(vec2i(vector), vec2i(vector % params.period, vector / params.period), params.period > 0);
  var total = Wide();
  for (var row = start + i32(thread); row < min(start + params.span, params.rows); row += i32(THREADS)) {
    var entry = Wide();
    for (var k = 0; k < params.depth; k++) {
      let next = combined(entryAt(params.left, row, pair.x + k), productOf(entryAt(params.right, row, pair.y + k), widened(bitcast<u32>(params.factor))));
      entry = select(entry, next, isLarger(next, entry));
    }
    let at = placeOf(params.result, row, vector);
    if (params.result.w == 1) {
      sheet[at] = narrowed(entry);
    } else if (params.result.w == 2) {
      let bits = packed(entry);
      sheet[at] = bits.x;
      sheet[at + 1] = bits.y;
    }
    total = joined(total, Wide(entry.xyz, select(0u, entry.w, params.reduction == 0)));
  }
  shares[thread] = total;
  workgroupBarrier();
  if (thread < 8u) {
    for (var at = thread + 8u; at < THREADS; at += 8u) {
      total = joined(total, shares[at]);
    }
    shares[thread] = total;
  }
  workgroupBarrier();
  if (thread == 0u) {
    for (var at = 1u; at < 8u; at++) {
      total = joined(total, shares[at]);
    }
    let at = params.totals + 2 * i32(group.y * grid.x + group.x);
    let bits = ~packed(total);
    sheet[at] = bits.x;
    sheet[at + 1] = bits.y;
  }
}
