// The steps of the norm estimator between its products (factor/norm-estimate.ts), for four climbs side by side.
// Each has a workgroup, which either picks a column from the gradients or takes the signs of its column.

struct Params {
  rows: u32,
  pitch: u32,
  source: u32,
  // It starts as zeros.
  result: u32,
  // For signs: those of the rows. For a pick: those of the columns, one vector for each `classes` climbs.
  weights: u32,
  // The climbs that share weights pick from different residue classes. With 0 the step takes signs.
  classes: u32,
  picks: u32,
  // One more than each earlier pick, which is not picked again.
  earlier: u32,
  // Random entries, for where a column leaves its signs free.
  random: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> sheet: array<u32>;

const THREADS = 128u;
const NEGLIGIBLE_SHARE = 0x1p-8f;

alias Summand = f32;
const SEARCHES = 2u;

// @include include/workgroup-sum.wgsl
// @include include/workgroup-max.wgsl

fn numberAt(at: u32) -> f32 {
  return bitcast<f32>(sheet[at]);
}

fn pick(climb: u32, thread: u32) {
  let weights = params.weights + climb / params.classes * params.pitch;
  var best = -1.0;
  var place = 0u;
  for (var j = thread * params.classes + climb % params.classes; j < params.rows; j += THREADS * params.classes) {
    var size = 0.0;
    for (var k = 0u; k < 4; k++) { // @unroll
      size = max(size, abs(numberAt(params.source + k * params.pitch + j)));
    }
    size *= numberAt(weights + j);
    if (size > best && j + 1u != sheet[params.earlier + climb]) {
      best = size;
      place = j;
    }
  }
  // The largest size, and then the first invocation that has it.
  let bid = select(0u, bitcast<u32>(best) + 1u, best >= 0.0);
  offerBid(0u, bid);
  workgroupBarrier();
  offerBid(1u, select(0u, THREADS - thread, bid == bestBid(0u)));
  workgroupBarrier();
  if (THREADS - thread == bestBid(1u)) {
    sheet[params.picks + climb] = place + 1u;
    sheet[params.result + climb * params.pitch + place] = bitcast<u32>(1.0f);
  }
}

fn takeSigns(climb: u32, thread: u32) {
  let column = params.source + climb * params.pitch;
  var sum = 0.0;
  for (var i = thread; i < params.rows; i += THREADS) {
    sum += abs(numberAt(column + i) * numberAt(params.weights + i));
  }
  let negligible = workgroupSum(thread, sum) * NEGLIGIBLE_SHARE / f32(params.rows);
  for (var i = thread; i < params.rows; i += THREADS) {
    let weight = numberAt(params.weights + i);
    let entry = numberAt(column + i) * weight;
    let direction = select(numberAt(params.random + i), sign(entry), abs(entry) > negligible);
    sheet[params.result + climb * params.pitch + i] = bitcast<u32>(direction * weight);
  }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  if (params.classes > 0u) {
    pick(group.x, thread);
  } else {
    takeSigns(group.x, thread);
  }
}
