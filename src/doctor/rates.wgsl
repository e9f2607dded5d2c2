// Kernels that each strain one limit of a device and nothing else.

@group(0) @binding(0) var<storage, read> source: array<vec4f>;
@group(0) @binding(1) var<storage, read_write> result: array<vec4f>;

// 256 rounds of 8 independent vec4 multiply-adds: 16,384 flops an invocation.
@compute @workgroup_size(64)
fn arithmetic(@builtin(global_invocation_id) id: vec3u) {
  let x = source[id.x];
  var a = mat4x4f(x, x + 1, x + 2, x + 3);
  var b = mat4x4f(x + 4, x + 5, x + 6, x + 7);
  for (var round = 0; round < 256; round++) {
    a = mat4x4f(fma(a[0], x, x), fma(a[1], x, x), fma(a[2], x, x), fma(a[3], x, x));
    b = mat4x4f(fma(b[0], x, x), fma(b[1], x, x), fma(b[2], x, x), fma(b[3], x, x));
  }
  result[id.x] = (a + b) * vec4f(1);
}

@compute @workgroup_size(64)
fn copy(@builtin(global_invocation_id) id: vec3u) {
  result[id.x] = source[id.x];
}
