// Where a plan's kernels report. Its first word becomes 1.0 at any failure.
@group(0) @binding(2) var<storage, read_write> ledger: array<atomic<u32>>;

fn noteFailure(at: i32, word: u32) {
  atomicMax(&ledger[at], word);
  atomicMax(&ledger[0], 0x3f800000u);
}
