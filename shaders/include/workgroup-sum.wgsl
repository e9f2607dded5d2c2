// A sum over the workgroup. The including file defines THREADS, a multiple of 8, and `Summand`, which is f32 or a vector of it.

var<workgroup> summands: array<Summand, THREADS>;
var<workgroup> subtotals: array<Summand, 8>;

// Every invocation calls it and gets the same bits. One call may follow another with no barrier between.
fn workgroupSum(thread: u32, own: Summand) -> Summand {
  summands[thread] = own;
  workgroupBarrier();
  var sum = Summand();
  { // @subgroups
    // WGSL promises neither which invocations share a subgroup nor that it is full, so each counts its own lanes.
    let lanes = subgroupAdd(1u);
    for (var at = subgroupExclusiveAdd(1u); at < THREADS; at += lanes) {
      sum += summands[at];
    }
    sum = subgroupAdd(sum);
    if (thread == 0u) {
      subtotals[0] = sum;
    }
    workgroupBarrier();
    sum = subtotals[0];
  }
  { // @plain
    if (thread < 8u) {
      for (var at = thread; at < THREADS; at += 8u) {
        sum += summands[at];
      }
      subtotals[thread] = sum;
    }
    workgroupBarrier();
    sum = subtotals[0];
    for (var at = 1u; at < 8u; at++) {
      sum += subtotals[at];
    }
  }
  return sum;
}
