// The deformation of model.ts: `build` writes the system, and `place` and `paint` draw from its solution.

override COUNT: u32;
override SHARPNESS: f32;
override SHIFT: f32;
override WIDTH: f32;
override HEIGHT: f32;
override COLS: f32;
override ROWS: f32;
override STATUS_AT: u32;

struct Handle {
  place: vec2f,
  rest: vec2f,
}

@group(0) @binding(0) var<storage> handles: array<Handle>;
@group(0) @binding(1) var<storage, read_write> matrix: array<f32>;
@group(0) @binding(2) var<storage, read_write> sides: array<vec2f>;
// The buffer of `sides`, once the plan has solved in place.
@group(0) @binding(3) var<storage> weights: array<vec2f>;
@group(0) @binding(4) var<storage> status: array<f32>;
@group(0) @binding(5) var picture: texture_2d<f32>;
@group(0) @binding(6) var smoothly: sampler;

fn basis(apart: vec2f) -> f32 {
  return 1 / (1 + SHARPNESS * dot(apart, apart));
}

@compute @workgroup_size(64)
fn build(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= COUNT) {
    return;
  }
  let own = handles[id.x];
  let entry = basis(own.place - handles[id.y].place);
  matrix[id.x + id.y * COUNT] = entry + select(0, SHIFT, id.x == id.y);
  if (id.y == 0) {
    sides[id.x] = own.rest - own.place;
  }
}

struct Corner {
  @builtin(position) position: vec4f,
  @location(0) source: vec2f,
  @location(1) tint: vec4f,
}

// Each row of the mesh is a strip of triangles. After a failure the picture is at rest, and red.
@vertex
fn place(@builtin(vertex_index) index: u32, @builtin(instance_index) row: u32) -> Corner {
  let share = vec2f(f32(index / 2) / COLS, f32(row + index % 2) / ROWS);
  let scene = vec2f(WIDTH, HEIGHT);
  var offset = vec2f();
  var tint = vec4f(1, 0.2, 0.2, 1);
  if (status[STATUS_AT] == 0) {
    tint = vec4f(1);
    for (var j = 0u; j < COUNT; j++) {
      offset += weights[j] * basis(share * scene - handles[j].place);
    }
  }
  let source = share + offset / scene;
  return Corner(vec4f(2 * share - 1, 0, 1), vec2f(source.x, 1 - source.y), tint);
}

@fragment
fn paint(corner: Corner) -> @location(0) vec4f {
  return corner.tint * textureSample(picture, smoothly, corner.source);
}
