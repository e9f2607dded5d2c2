// What real.wgsl and complex.wgsl share, so that a kernel can also be built on double-scalar.wgsl.
alias Part = f32;

fn plus(left: Scalar, right: Scalar) -> Scalar {
  return left + right;
}

fn minus(left: Scalar, right: Scalar) -> Scalar {
  return left - right;
}

fn withProduct(sum: Scalar, left: Scalar, right: Scalar) -> Scalar {
  return sum + times(left, right);
}

fn realOf(value: Scalar) -> Part {
  return partsOf(value).x;
}

fn imaginaryOf(value: Scalar) -> Part {
  return partsOf(value).y;
}

fn conjIf(value: Scalar, isWanted: bool) -> Scalar {
  return select(value, conj(value), isWanted);
}

// The larger of the parts, without its sign.
fn peakOf(value: Scalar) -> f32 {
  return max(abs(realOf(value)), abs(imaginaryOf(value)));
}

// For a value that was just scaled to parts of at most 2, which it leaves as they are. WGSL may regroup products and
// quotients, so that the scale comes too late to keep them in range. It cannot do so across this.
fn atScale(value: Scalar) -> Scalar {
  return clamp(value, Scalar(-2.0), Scalar(2.0));
}

fn squared(value: Scalar) -> f32 {
  return realOf(times(conj(value), value));
}
