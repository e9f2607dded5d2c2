// The counterpart of reduce.wgsl. No square leaves the range of a Wide.
// @include include/double-scalar.wgsl

const THREE_HALVES = Wide(0u, 0xc0000000u, u32(BIAS), 0u);

fn sumOfSquares(x: Scalar, y: Scalar) -> Scalar {
  return Scalar(sumOf(x[0], y[0]), Wide());
}

fn squareOf(x: Scalar) -> Scalar {
  return Scalar(withProduct(Scalar(), x, conjIf(x, true))[0], Wide());
}

// Two of Newton's steps for the reciprocal root, from the 21 bits that f32 is sure to give.
fn rootOf(square: Scalar) -> Scalar {
  let x = square[0];
  if (x.z == 0u || x.z == u32(SPECIAL)) {
    return square;
  }
  let exponent = exponentOf(x);
  let guess = 0x1p42f / sqrt(f32((x.y >> 8u) << u32(1 + (exponent & 1))));
  var y = normalized(vec2u(0u, u32(guess)), 1 - (exponent >> 1u), 0u);
  let lessHalf = negated(x - Wide(0u, 0u, 1u, 0u));
  for (var k = 0; k < 2; k++) {
    y = productOf(y, sumOf(THREE_HALVES, productOf(lessHalf, productOf(y, y))));
  }
  return Scalar(productOf(x, y), Wide());
}

fn modulusOf(x: Scalar) -> Scalar {
  if (!IS_COMPLEX || x[1].z == 0u) {
    return Scalar(Wide(x[0].xyz, 0u), Wide());
  }
  return rootOf(squareOf(x));
}

fn largerOf(x: Scalar, y: Scalar) -> Scalar {
  let p = x[0];
  let q = y[0];
  let isLess = select(select(p.x < q.x, p.y < q.y, p.y != q.y), p.z < q.z, p.z != q.z);
  return Scalar(select(p, q, isLess), Wide());
}

// @include include/reduce.wgsl
