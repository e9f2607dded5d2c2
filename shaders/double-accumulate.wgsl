// The counterpart of accumulate.wgsl.
// @include include/double.wgsl

alias Factor = Double;
// @include include/accumulate-params.wgsl

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<Double>;
@group(0) @binding(2) var<storage, read_write> result: array<Double>;

fn visit(row: i32, col: i32, at: i32) {
  let first = params.sourceOffset + row * params.sourceDown + col * params.sourceAcross;
  var sum = Wide();
  for (var slice = 0; slice < params.slices; slice++) {
    sum = sumOf(sum, unpacked(source[first + slice * params.sliceStride]));
  }
  let beta = unpacked(params.beta);
  let old = select(productOf(beta, unpacked(result[at])), Wide(), beta.z == 0u);
  result[at] = packed(sumOf(productOf(unpacked(params.alpha), sum), old));
}

// @include include/entrywise.wgsl
