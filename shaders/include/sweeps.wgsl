// Applies reflectors of a bulge chase to vectors. A tile is the reflectors at one depth in GROUP
// successive sweeps, each a row lower than the one before. A workgroup takes one tile and a strip of the
// vectors. An invocation holds WIDTH entries of one vector in registers, and slides that window up a row
// for each reflector. Its counterpart is `reflectByTile` in kernels/eigen/chase.ts.

struct Params {
  order: u32,
  width: u32,
  vectors: u32,
  // Of the first tile. Each further one is a group later and one deeper, and so has rows of its own.
  sweep: u32,
  depth: u32,
  // The offset, the stride, and how far apart the planes lie. A column of `z` is a row of all vectors.
  zLayout: vec3<u32>,
  storeLayout: vec3<u32>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> store: array<f32>;
@group(0) @binding(2) var<storage, read_write> z: array<f32>;

const THREADS = 128u;
const WIDTH = 32u;
const GROUP = 64u;

// Each has τ in place of its leading 1, and is padded with zeros.
var<workgroup> reflectors: array<Scalar, GROUP * WIDTH>;

fn ofReflector(first: u32, i: u32) -> Scalar {
  return select(reflectors[first + i], scalarOf(1.0, 0.0), i == 0u);
}

// The later half of the sweeps, which are short, lie above the earlier ones.
fn ofStore(sweep: u32, row: u32) -> Scalar {
  let place = select(vec2u(row - sweep - 1u, params.order - 2u - sweep), vec2u(row, sweep), sweep < params.order / 2u);
  let at = params.storeLayout.x + place.x + place.y * params.storeLayout.y;
  return scalarOf(store[at], store[at + params.storeLayout.z]);
}

fn ofZ(row: u32, vector: u32) -> Scalar {
  let at = params.zLayout.x + vector + row * params.zLayout.y;
  return scalarOf(z[at], z[at + params.zLayout.z]);
}

fn setZ(row: u32, vector: u32, value: Scalar) {
  let at = params.zLayout.x + vector + row * params.zLayout.y;
  z[at] = realOf(value);
  if (IS_COMPLEX) {
    z[at + params.zLayout.z] = imaginaryOf(value);
  }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) tile: vec3u, @builtin(local_invocation_index) thread: u32) {
  let sweep = params.sweep + tile.y * GROUP;
  let top = sweep + 1u + (params.depth + tile.y) * params.width;
  let count = min(GROUP, params.order - top);
  let last = min(params.order, top + count - 1u + params.width) - 1u;
  for (var at = thread; at < count * WIDTH; at += THREADS) {
    let row = top + at / WIDTH + at % WIDTH;
    let entry = ofStore(sweep + at / WIDTH, min(row, last));
    reflectors[at] = select(Scalar(), entry, at % WIDTH < params.width && row <= last);
  }
  workgroupBarrier();
  let vector = tile.x * THREADS + thread;
  if (vector >= params.vectors) {
    return;
  }

  // Past the tile's last row the window repeats that one, which meets only zeros and is never stored.
  var own: array<Scalar, WIDTH>;
  for (var i = 0u; i < WIDTH; i++) { // @unroll
    own[i] = ofZ(min(top + count - 1u + i, last), vector);
  }
  for (var left = count; left > 0u; left--) {
    let row = top + left - 1u;
    // The next entry is on its way while this reflector is applied.
    let fetched = ofZ(max(row - 1u, top), vector);
    let first = (left - 1u) * WIDTH;
    // Four sums overlap. Not every compiler clears an array anew on each pass of a loop, so the first terms set them.
    var sums: array<Scalar, 4>;
    for (var i = 0u; i < WIDTH; i++) { // @unroll
      sums[i % 4u] = select(sums[i % 4u], Scalar(), i < 4u) + times(conj(ofReflector(first, i)), own[i]);
    }
    let weight = times(reflectors[first], (sums[0] + sums[1]) + (sums[2] + sums[3]));
    // A complex reflector does not fit in registers beside the window. The `min` changes nothing, but has it read again.
    let again = select(first, min(first, count * WIDTH), IS_COMPLEX);
    var carried = fetched;
    for (var i = 0u; i < WIDTH; i++) { // @unroll
      let entry = own[i] - times(ofReflector(again, i), weight);
      own[i] = carried;
      carried = entry;
    }
    if (row + WIDTH - 1u <= last) {
      setZ(row + WIDTH - 1u, vector, carried);
    }
  }
  for (var i = 0u; i < WIDTH; i++) { // @unroll
    if (i > 0u && top + i - 1u <= last) {
      setZ(top + i - 1u, vector, own[i]);
    }
  }
}
