// result = alpha·(the sum of the source's slices) + beta·result. With beta 0 result is not read.

alias Factor = f32;
// @include include/accumulate-params.wgsl

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read_write> result: array<f32>;

fn visit(row: i32, col: i32, at: i32) {
  let first = params.sourceOffset + row * params.sourceDown + col * params.sourceAcross;
  var sum = 0.0;
  for (var slice = 0; slice < params.slices; slice++) {
    sum += source[first + slice * params.sliceStride];
  }
  sum *= params.alpha;
  if (params.beta != 0.0) {
    sum += params.beta * result[at];
  }
  result[at] = sum;
}

// @include include/entrywise.wgsl
