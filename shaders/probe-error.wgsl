// Measures the errors of a few solutions whose right values are known, in one workgroup, and judges them.
// @include include/single-bits.wgsl
// @include include/ledger.wgsl

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  stride: i32,
  // Turns their norm into a relative error, for the ledger's second word.
  weight: f32,
  limit: f32,
  // The ledger's words for a routine's failure, and for this one.
  ofRoutine: i32,
  report: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> errors: array<u32>;

const THREADS = 128u;
alias Summand = f32;

// @include include/workgroup-sum.wgsl

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  var own = 0.0;
  for (var col = 0; col < params.cols; col++) {
    for (var row = i32(thread); row < params.rows; row += i32(THREADS)) {
      // No error counts for more than 2^32, nor does a NaN.
      let size = bitcast<f32>(min(errors[params.offset + row + col * params.stride] & 0x7fffffffu, 0x4f800000u));
      own += size * size;
    }
  }
  let norm = sqrt(workgroupSum(thread, own));
  if (thread == 0u) {
    atomicMax(&ledger[1], bitcast<u32>(norm * params.weight));
    if (norm > params.limit || atomicLoad(&ledger[params.ofRoutine]) != 0u) {
      noteFailure(params.report, 0x3f800000u);
    }
  }
}
