// Up the tree: Householder QR of each workgroup's rows. R goes to the parent. The reflectors stay in
// place, each with its τ on the diagonal.

// @include include/tsqr.wgsl
// @include include/lanes.wgsl

// A smaller column is left as it is. Beside this size, an entry that may be flushed is below a rounding error.
const LEAST_REFLECTED = 0x1p-100f;

// Row j of the workgroup's block, and the largest entry below it in each part of column j.
var<workgroup> heads: array<array<Scalar, WIDTH>, 2>;
var<workgroup> tailPeaks: array<array<f32, PARTS>, 2>;
var<workgroup> misfits: atomic<u32>;
var<workgroup> misfitCount: u32;

// Whether the parts of every column lie side by side in one subgroup. Shuffles then join their sums, with no barrier.
fn arePartsLanes(thread: u32) -> bool {
  var areLanes = false;
  { // @subgroups
    atomicAdd(&misfits, u32(lanesInOrder(i32(thread)) < i32(PARTS)));
    workgroupBarrier();
    if (thread == 0u) {
      misfitCount = atomicLoad(&misfits);
    }
    areLanes = workgroupUniformLoad(&misfitCount) == 0u;
  }
  return areLanes;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let col = thread / PARTS;
  let part = thread % PARTS;
  let top = part * WIDTH;
  let corner = group.x * THREADS;
  var own: array<Scalar, WIDTH>;
  for (var i = 0u; i < WIDTH; i++) { // @unroll
    own[i] = select(Scalar(), ofPanel(corner + top + i, col), corner + top + i < params.rows);
  }
  storageBarrier();
  let takesShuffles = arePartsLanes(thread);

  for (var j = 0u; j < params.cols; j++) {
    let half = j % 2u;
    if (col == j) {
      var peak = 0.0;
      for (var i = 0u; i < WIDTH; i++) { // @unroll
        let entry = select(Scalar(), own[i], top + i > j);
        reflector[half][part][i] = entry;
        peak = max(peak, peakOf(entry));
      }
      tailPeaks[half][part] = peak;
    }
    if (part == 0u) {
      var entry = Scalar();
      for (var i = 0u; i < WIDTH; i++) { // @unroll
        entry = select(entry, own[i], i == j);
      }
      heads[half][col] = entry;
    }
    workgroupBarrier();

    var tail = 0.0;
    for (var k = 0u; k < PARTS; k++) {
      tail = max(tail, tailPeaks[half][k]);
    }
    let ownHead = heads[half][col];
    let isNeeded = max(select(0.0, tail, tail > params.dust), abs(imaginaryOf(heads[half][j]))) >= LEAST_REFLECTED;
    // A power of two that brings the column to about 1, so that no square leaves the range.
    let size = max(max(tail, peakOf(heads[half][j])), LEAST_REFLECTED);
    let scale = bitcast<f32>(0x7f000000u - (bitcast<u32>(size) & 0x7f800000u));
    let head = atScale(heads[half][j] * scale);
    var sum = Scalar();
    var squares = 0.0;
    for (var i = 0u; i < WIDTH; i++) { // @unroll
      let scaled = atScale(reflector[half][part][i] * scale);
      sum += times(conj(scaled), own[i]);
      squares += squared(scaled);
    }
    if (takesShuffles) {
      { // @subgroups
        // A constant mask lets a shuffle stay in registers. There are at most 2³ parts.
        for (var k = 0u; k < 3u; k++) { // @unroll
          if ((1u << k) < PARTS) {
            sum += subgroupShuffleXor(sum, 1u << k);
            squares += subgroupShuffleXor(squares, 1u << k);
          }
        }
      }
    } else {
      partialSums[col][part] = select(sum, scalarOf(squares, 0.0), col == j);
      workgroupBarrier();
      sum = sumOfColumn(col);
      squares = realOf(sumOfColumn(j));
    }

    // v is 1 in row j, and below it the scaled column times `inverse`.
    var beta = realOf(head);
    var tau = Scalar();
    var inverse = Scalar();
    var weight = Scalar();
    if (isNeeded) {
      let norm = sqrt(squares + squared(head));
      beta = select(norm, -norm, realOf(head) >= 0.0);
      let gap = head - scalarOf(beta, 0.0);
      inverse = over(scalarOf(1.0, 0.0), gap);
      // τ has the phase of the gap, and the length that makes the reflector unitary however the root was rounded.
      let phase = select(scalarOf(1.0, 0.0), gap * (realOf(gap) / squared(gap)), IS_COMPLEX);
      tau = phase * (2.0 / (1.0 + squares * squared(inverse)));
      weight = times(conj(tau), ownHead + times(conj(inverse), sum));
    }
    for (var i = 0u; i < WIDTH; i++) { // @unroll
      own[i] -= times(atScale(reflector[half][part][i] * scale), times(inverse, weight));
    }

    if (thread >= j && corner + thread < params.rows) {
      setPanel(corner + thread, j, select(times(atScale(reflector[half][thread / WIDTH][thread % WIDTH] * scale), inverse), tau, thread == j));
    }
    if (part == 0u && col < params.cols) {
      var entry = select(Scalar(), ownHead - weight, col > j);
      if (col == j) {
        entry = scalarOf(beta * bitcast<f32>(bitcast<u32>(size) & 0x7f800000u), 0.0);
      }
      let at = placeInParent(group.x, j, col);
      parent[at] = realOf(entry);
      if (IS_COMPLEX) {
        parent[at + params.parentRows] = imaginaryOf(entry);
      }
    }
  }
}
