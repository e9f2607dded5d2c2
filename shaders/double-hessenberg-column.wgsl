// One column of a Hessenberg panel in double precision. No square leaves the range of a Wide.
// @include include/double-scalar.wgsl
// @include include/hessenberg-panel.wgsl

// By Newton's steps for 1/√x, which need no division.
fn rootOf(x: Wide) -> Wide {
  let exponent = exponentOf(x);
  let guess = 0x1p31f * inverseSqrt(f32(max(x.y >> 8u, 1u) << u32(exponent & 1)) * 0x1p-23f);
  var y = normalized(vec2u(0u, u32(min(guess, 0x1p31f))), -(exponent >> 1u), 0u);
  for (var k = 0; k < 3; k++) {
    let half = productOf(y, ONE - Wide(0u, 0u, 1u, 0u));
    y = sumOf(y, productOf(half, sumOf(ONE, negated(productOf(x, productOf(y, y))))));
  }
  return productOf(x, y);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  let j = params.column;
  applyEarlierReflectors(thread);

  let head = ofPanel(j + 1u);
  var squares = Scalar();
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    squares = withProduct(squares, ofPanel(i), conjIf(ofPanel(i), true));
  }
  partial[thread] = squares;
  for (var half = THREADS / 2u; half > 0u; half /= 2u) {
    synchronize();
    if (thread < half) {
      partial[thread][0] = sumOf(partial[thread][0], partial[thread + half][0]);
    }
  }
  synchronize();
  let tail = partial[0];
  let isNeeded = (tail[0].z | head[1].z) != 0u;
  let norm = rootOf(withProduct(tail, head, conjIf(head, true))[0]);
  let beta = Scalar(select(head[0], Wide(norm.xyz, head[0].w ^ SIGN), isNeeded), Wide());
  let gap = minus(head, beta);
  let inverse = over(Scalar(ONE, Wide()), gap);
  for (var i = j + 2u + thread; i < params.rows; i += THREADS) {
    if (isNeeded) {
      setReflector(i, withProduct(Scalar(), ofPanel(i), inverse));
    }
    setPanel(i, Scalar());
  }
  if (thread == 0u) {
    setReflector(j + 1u, Scalar(ONE, Wide()));
    setPanel(j + 1u, beta);
  }
  synchronize();

  // τ = 2·Re(gap) / (conj(gap)·vᴴv) keeps the reflector unitary, however v was rounded.
  multiplyByV(thread, j + 1u, true);
  let size = productOf(sumOf(gap[0], gap[0]), reciprocalOf(products[j][0]));
  var tau = Scalar();
  if (isNeeded) {
    tau = withProduct(tau, Scalar(size, Wide()), conjIf(inverse, true));
  }
  extendT(thread, tau);
}
