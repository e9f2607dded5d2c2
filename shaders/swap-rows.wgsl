// Row exchanges for software adapters, whose barriers are dear: an invocation makes them all in one column.
// @include include/swap-rows.wgsl

@compute @workgroup_size(16)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.cols) {
    return;
  }
  for (var k = 0u; k < params.count; k++) {
    let at = params.offset + id.x * params.stride + exchangeAt(k);
    let held = entries[at.x];
    entries[at.x] = entries[at.y];
    entries[at.y] = held;
  }
}
