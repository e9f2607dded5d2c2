// Row exchanges for hardware. An invocation takes the two rows of one exchange, and works out which
// rows end up there after all exchanges. So every entry moves once, and all move side by side.
// @include include/swap-rows.wgsl

const THREADS = 128u;
const COLS = 16u;

var<workgroup> exchanges: array<vec2u, THREADS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let targets = exchangeAt(min(thread, params.count - 1u));
  // An exchange of a row with itself fills the list to a multiple of four.
  exchanges[thread] = select(vec2u(), targets, thread < params.count);
  workgroupBarrier();
  var sources = targets;
  // Of the exchanges that share a row, only the first writes it.
  var isTaken = vec2(thread >= params.count);
  for (var left = (params.count + 3u) & ~3u; left > 0u; left -= 4u) {
    for (var k = 0u; k < 4u; k++) { // @unroll
      let pair = exchanges[left - 1u - k];
      sources = select(select(sources, pair.xx, sources == pair.yy), pair.yy, sources == pair.xx);
      isTaken |= vec2(left - k <= thread) & ((targets == pair.xx) | (targets == pair.yy));
    }
  }

  var upper: array<Entry, COLS>;
  var lower: array<Entry, COLS>;
  for (var k = 0u; k < COLS; k++) { // @unroll
    let at = params.offset + min(group.x * COLS + k, params.cols - 1u) * params.stride + sources;
    upper[k] = entries[at.x];
    lower[k] = entries[at.y];
  }
  storageBarrier();
  for (var k = 0u; k < COLS; k++) { // @unroll
    let at = params.offset + min(group.x * COLS + k, params.cols - 1u) * params.stride + targets;
    if (!isTaken.x) {
      entries[at.x] = upper[k];
    }
    if (!isTaken.y) {
      entries[at.y] = lower[k];
    }
  }
}
