// Joins the shares of a team, whose size is a power of two up to 32. The including file has teams.wgsl, and
// defines `Share`, which is a number or a vector, and `joined`.

// @include include/lanes.wgsl

var<workgroup> shares: array<Share, THREADS>;

// Every invocation calls it, once. Member 0 of each live team gets the sum.
fn teamSum(seat: Seat, teamSize: i32, isLive: bool, own: Share) -> Share {
  let slot = seat.team * teamSize + seat.member;
  shares[slot] = own;
  workgroupBarrier();
  // So many members divide the shares among them.
  let width = min(lanesInOrder(slot), teamSize) * i32(isLive);
  var sum = own;
  for (var k = width; k < teamSize && seat.member < width; k += width) {
    sum = joined(sum, shares[slot + k]);
  }
  { // @subgroups
    // A constant mask lets a shuffle stay in registers.
    for (var k = 0u; k < 5u; k++) { // @unroll
      let other = subgroupShuffleXor(sum, 1u << k);
      if ((1 << k) < width) {
        sum = joined(sum, other);
      }
    }
  }
  return sum;
}
