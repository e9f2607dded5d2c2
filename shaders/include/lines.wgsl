// A sum along each line of a given matrix, that is, each row or each column. Teams sum chunks of a
// line, and a last dispatch joins the chunks. The third dimension of the grid counts the vectors.
// The including file defines NOTHING, `isWanted`, `shareOf`, `joined` and `finish`.

// @include include/teams.wgsl
// @include include/team-sum.wgsl

@group(0) @binding(3) var<storage, read_write> partials: array<vec4u>;
@group(0) @binding(4) var<storage, read_write> sheet: array<u32>;

alias Share = vec4u;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) grid: vec3u, @builtin(local_invocation_index) thread: u32) {
  let vector = i32(group.z);
  let chunkStep = i32(grid.z) * params.lines;
  if (params.span == 0) {
    let line = params.firstLine + i32(group.x * THREADS + thread);
    if (line < params.endLine && isWanted(vector)) {
      var total = NOTHING;
      for (var k = 0; k < params.chunk; k++) {
        total = joined(total, partials[k * chunkStep + vector * params.lines + line]);
      }
      finish(line, vector, total);
    }
    return;
  }

  let seat = seatOf(thread, params.teamSize, params.termStep);
  let line = params.firstLine + i32(group.x * THREADS) / params.teamSize + seat.team;
  let isLive = line < params.endLine && isWanted(vector);
  let start = params.firstTerm + i32(group.y) * params.span;
  let end = select(0, min(start + params.span, params.endTerm), isLive);
  let origin = params.offset + (line - params.firstLine) * params.lineStep;
  let own = shareOf(line, vector, origin - params.firstTerm * params.termStep, start + seat.member, end);
  let sum = teamSum(seat, params.teamSize, isLive, own);
  if (isLive && seat.member == 0) {
    partials[(params.chunk + i32(group.y)) * chunkStep + vector * params.lines + line] = sum;
  }
}
