// A power of two, below which `subgroupShuffleXor` with any mask reaches the invocation whose slot is slot ^ mask.
// WGSL numbers the lanes of a subgroup without gaps, but promises neither their order nor their number.
fn lanesInOrder(slot: i32) -> i32 {
  var count = 1;
  { // @subgroups
    let lanes = subgroupAdd(1);
    let skew = slot ^ subgroupExclusiveAdd(1);
    count = select(1, lanes & -lanes, subgroupAll(skew == subgroupBroadcastFirst(skew)));
  }
  return count;
}
