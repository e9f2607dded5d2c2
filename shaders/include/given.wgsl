// A matrix as its caller has it: each entry is the one word of an f32, or the two of an f64.
// @include include/double.wgsl
// @include include/widths.wgsl

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> matrix: array<u32>;
// The powers of two that scale its rows, and after them those of its columns.
@group(0) @binding(2) var<storage, read_write> shifts: array<i32>;

fn entryAt(at: i32) -> Wide {
  if (params.words == 1) {
    return widened(matrix[at]);
  }
  return unpacked(Double(matrix[2 * at], matrix[2 * at + 1]));
}
