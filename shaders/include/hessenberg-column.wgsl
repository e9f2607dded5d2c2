// One column of a Hessenberg panel in f32.
// @include include/hessenberg-panel.wgsl

alias Summand = f32;
const SEARCHES = 1u;

// @include include/workgroup-sum.wgsl
// @include include/workgroup-max.wgsl

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  let j = params.column;
  applyEarlierReflectors(thread);

  // The norm takes two passes, the maximum and then the scaled sum, so that no square leaves the
  // range.
  let head = ofPanel(j + 1u);
  var largest = 0.0;
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    largest = max(largest, peakOf(ofPanel(i)));
  }
  offerBid(0u, bitcast<u32>(largest));
  // Also before the head is overwritten.
  synchronize();
  let tail = bitcast<f32>(bestBid(0u));
  let scale = max(max(tail, peakOf(head)), 1e-30);
  var squares = 0.0;
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    squares += squared(atScale(ofPanel(i) / scale));
  }
  let norm = scale * sqrt(workgroupSum(thread, squares) + squared(atScale(head / scale)));
  let isNeeded = max(tail, abs(partsOf(head).y)) > 1e-30;
  let beta = select(norm, -norm, partsOf(head).x >= 0.0);
  let gap = select(scalarOf(1.0, 0.0), head - scalarOf(beta, 0.0), isNeeded);
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    if (isNeeded) {
      setReflector(i, over(ofPanel(i), gap));
    }
    setPanel(i, Scalar());
  }
  if (thread == 0u) {
    setReflector(j + 1u, scalarOf(1.0, 0.0));
    setPanel(j + 1u, scalarOf(select(partsOf(head).x, beta, isNeeded), 0.0));
  }
  synchronize();

  // τ has the phase of the gap. The length 2·Re(phase) / vᴴv keeps the reflector unitary, however the square
  // root was rounded.
  multiplyByV(thread, j + 1u, true);
  var weight = scalarOf(2.0, 0.0);
  if (IS_COMPLEX) {
    let near = atScale(gap / peakOf(gap));
    weight = near * (2.0 * partsOf(near).x / squared(near));
  }
  extendT(thread, select(Scalar(), weight / partsOf(products[j]).x, isNeeded));
}
