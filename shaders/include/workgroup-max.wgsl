// Searches for the highest bid in the workgroup. The including file defines SEARCHES, their number.
// Magnitudes rank as their bits do, and a bid whose last bits name the invocation also tells where the maximum is.

var<workgroup> bestBids: array<atomic<u32>, SEARCHES>;

// Every invocation calls it, with 0 if it has no bid.
fn offerBid(search: u32, own: u32) {
  var bid = own;
  { // @subgroups
    bid = select(0u, subgroupMax(own), subgroupElect());
  }
  if (bid > 0u) {
    atomicMax(&bestBids[search], bid);
  }
}

// A workgroup barrier has to lie between the offers and this.
fn bestBid(search: u32) -> u32 {
  return atomicLoad(&bestBids[search]);
}
