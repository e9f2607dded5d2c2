// Multiplies each line by a table, and cuts or pads it with zeros to another length.

struct Params {
  first: u32,
  total: u32,
  given: u32,
  wanted: u32,
  inner: u32,
  // Where the real and the imaginary plane begin, in the source and then in the result.
  planes: vec4<u32>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read> factors: array<vec2f>;
@group(0) @binding(3) var<storage, read_write> result: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let at = params.first + id.x;
  if (at >= params.total) {
    return;
  }
  let k = (at / params.inner) % params.wanted;
  var value = vec2f();
  if (k < params.given) {
    let origin = (at / (params.inner * params.wanted) * params.given + k) * params.inner + at % params.inner;
    let x = source[params.planes.x + origin];
    let y = source[params.planes.y + origin];
    value = x * factors[k] + y * vec2f(-factors[k].y, factors[k].x);
  }
  result[params.planes.z + at] = value.x;
  result[params.planes.w + at] = value.y;
}
