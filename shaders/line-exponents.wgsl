// For each column of a view, the exponent of its largest finite entry. A team shares a span of a column.
// @include include/single-bits.wgsl
// @include include/teams.wgsl

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  down: i32,
  across: i32,
  // Only entries with lo <= row - column <= hi count.
  lo: i32,
  hi: i32,
  teamSize: i32,
  // Where the exponents begin that are first taken off the rows, or -1.
  ofRows: i32,
  result: i32,
  // 1 gives half of each exponent.
  halvings: u32,
  // The rows of a column that one team takes.
  span: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<u32>;
@group(0) @binding(2) var<storage, read_write> exponents: array<atomic<u32>>;

var<workgroup> largest: array<atomic<i32>, THREADS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let seat = seatOf(thread, params.teamSize, params.down);
  let col = i32(group.x * THREADS) / params.teamSize + seat.team;
  let top = i32(group.y) * params.span;
  let end = select(0, min(min(params.rows, top + params.span), col + params.hi + 1), col < params.cols);
  var own = NO_EXPONENT;
  for (var row = max(top, col + params.lo) + seat.member; row < end; row += params.teamSize) {
    let bits = source[params.offset + row * params.down + col * params.across];
    var exponent = exponentOfBits(bits);
    if (isFinite(bits) && exponent != NO_EXPONENT) {
      if (params.ofRows >= 0) {
        exponent -= shiftOf(bitcast<f32>(atomicLoad(&exponents[params.ofRows + row])));
      }
      own = max(own, exponent >> params.halvings);
    }
  }
  atomicMax(&largest[seat.team], own - NO_EXPONENT);
  workgroupBarrier();
  if (col < params.cols && seat.member == 0) {
    atomicMax(&exponents[params.result + col], bitcast<u32>(f32(atomicLoad(&largest[seat.team]))));
  }
}
