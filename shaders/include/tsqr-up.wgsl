// Up the tree: Householder QR of each workgroup's rows. R goes to the parent. The reflectors stay in
// place, each with its τ on the diagonal.

// @include include/tsqr.wgsl

// A smaller column is left as it is. Beside this size, an entry that may be flushed is below a rounding error.
const LEAST_REFLECTED = 0x1p-100f;

// Row j of the workgroup's block, and the largest entry below it in each part of column j.
var<workgroup> heads: array<Scalar, WIDTH>;
var<workgroup> tailPeaks: array<f32, THREADS / WIDTH>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let col = thread % WIDTH;
  let top = thread - col;
  let corner = group.x * THREADS;
  var own: array<Scalar, WIDTH>;
  for (var i = 0u; i < WIDTH; i++) { // @unroll
    own[i] = select(Scalar(), ofPanel(corner + top + i, col), corner + top + i < params.rows);
  }
  storageBarrier();

  for (var j = 0u; j < params.cols; j++) {
    let half = (j % 2u) * THREADS;
    if (col == j) {
      var peak = 0.0;
      for (var i = 0u; i < WIDTH; i++) { // @unroll
        let entry = select(Scalar(), own[i], top + i > j);
        reflector[half + top + i] = entry;
        peak = max(peak, peakOf(entry));
      }
      tailPeaks[top / WIDTH] = peak;
    }
    if (top == 0u) {
      var entry = Scalar();
      for (var i = 0u; i < WIDTH; i++) { // @unroll
        entry = select(entry, own[i], i == j);
      }
      heads[col] = entry;
    }
    workgroupBarrier();

    var tail = 0.0;
    for (var part = 0u; part < THREADS / WIDTH; part++) {
      tail = max(tail, tailPeaks[part]);
    }
    let ownHead = heads[col];
    let isNeeded = max(select(0.0, tail, tail > params.dust), abs(imaginaryOf(heads[j]))) >= LEAST_REFLECTED;
    // A power of two that brings the column to about 1, so that no square leaves the range.
    let size = max(max(tail, peakOf(heads[j])), LEAST_REFLECTED);
    let scale = bitcast<f32>(0x7f000000u - (bitcast<u32>(size) & 0x7f800000u));
    let head = atScale(heads[j] * scale);
    var sum = Scalar();
    for (var i = 0u; i < WIDTH; i++) { // @unroll
      let scaled = atScale(reflector[half + top + i] * scale);
      sum += times(conj(scaled), select(own[i], scaled, col == j));
    }
    partialSums[thread] = sum;
    workgroupBarrier();

    // v is 1 in row j, and below it the scaled column times `inverse`.
    var beta = realOf(head);
    var tau = Scalar();
    var inverse = Scalar();
    var weight = Scalar();
    if (isNeeded) {
      let squares = realOf(sumOfColumn(j));
      let norm = sqrt(squares + squared(head));
      beta = select(norm, -norm, realOf(head) >= 0.0);
      let gap = head - scalarOf(beta, 0.0);
      inverse = over(scalarOf(1.0, 0.0), gap);
      // τ has the phase of the gap, and the length that makes the reflector unitary however the root was rounded.
      let phase = select(scalarOf(1.0, 0.0), gap * (realOf(gap) / squared(gap)), IS_COMPLEX);
      tau = phase * (2.0 / (1.0 + squares * squared(inverse)));
      weight = times(conj(tau), ownHead + times(conj(inverse), sumOfColumn(col)));
    }
    for (var i = 0u; i < WIDTH; i++) { // @unroll
      own[i] -= times(atScale(reflector[half + top + i] * scale), times(inverse, weight));
    }

    if (thread >= j && corner + thread < params.rows) {
      setPanel(corner + thread, j, select(times(atScale(reflector[half + thread] * scale), inverse), tau, thread == j));
    }
    if (thread < params.cols) {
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
