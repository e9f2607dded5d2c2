// Y = A·X or Y −= A·X for a few vectors on a sheet, four at a time. It reads A once, in either layout.

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  down: i32,
  across: i32,
  // Only entries with lo <= row - column <= hi are read.
  lo: i32,
  hi: i32,
  teamSize: i32,
  x: i32,
  y: i32,
  pitch: i32,
  vectors: i32,
  isUpdate: i32,
  gate: i32,
}

// @include include/teams.wgsl

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> matrix: array<f32>;
@group(0) @binding(2) var<storage, read_write> sheet: array<u32>;

var<workgroup> shares: array<vec4f, THREADS>;

fn gathered(at: vec4i) -> vec4u {
  return vec4u(sheet[at.x], sheet[at.y], sheet[at.z], sheet[at.w]);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let seat = seatOf(thread, params.teamSize, params.across);
  let row = i32(group.x * THREADS) / params.teamSize + seat.team;
  // Past the last vector the last one repeats.
  let vectors = min(4 * i32(group.y) + vec4i(0, 1, 2, 3), vec4i(params.vectors - 1));
  let starts = vectors * params.pitch;
  let isLive = row < params.rows && any(gathered(params.gate + vectors) != vec4u());
  let end = select(0, min(params.cols, row - params.lo + 1), isLive);
  var sum = vec4f();
  for (var col = max(0, row - params.hi) + seat.member; col < end; col += params.teamSize) {
    sum += matrix[params.offset + row * params.down + col * params.across] * bitcast<vec4f>(gathered(params.x + col + starts));
  }
  let first = seat.team * params.teamSize;
  shares[first + seat.member] = sum;
  workgroupBarrier();
  if (!isLive || seat.member > 0) {
    return;
  }
  for (var k = 1; k < params.teamSize; k++) {
    sum += shares[first + k];
  }
  let places = params.y + row + starts;
  let result = bitcast<vec4u>(select(sum, bitcast<vec4f>(gathered(places)) - sum, params.isUpdate != 0));
  for (var k = 0u; k < 4; k++) { // @unroll
    sheet[places[k]] = result[k];
  }
}
