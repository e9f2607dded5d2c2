// Real or complex entries in double precision, with the functions of complex.wgsl.
// @include include/double.wgsl

const PARTS = 1u;
const IS_COMPLEX = PARTS == 2u;
alias Part = Double;
alias Scalar = array<Wide, 2>;
const ONE = Wide(0u, SIGN, u32(BIAS), 0u);

fn scalarOf(x: Part, y: Part) -> Scalar {
  return Scalar(unpacked(x), select(Wide(), unpacked(y), IS_COMPLEX));
}

fn realOf(x: Scalar) -> Part {
  return packed(x[0]);
}

fn imaginaryOf(x: Scalar) -> Part {
  return packed(x[1]);
}

fn conjIf(x: Scalar, isWanted: bool) -> Scalar {
  return Scalar(x[0], select(x[1], negated(x[1]), isWanted));
}

fn plus(x: Scalar, y: Scalar) -> Scalar {
  return Scalar(sumOf(x[0], y[0]), select(Wide(), sumOf(x[1], y[1]), IS_COMPLEX));
}

fn minus(x: Scalar, y: Scalar) -> Scalar {
  return plus(x, Scalar(negated(y[0]), negated(y[1])));
}

// A loop, since each copy of the arithmetic takes long to compile.
fn withProduct(sum: Scalar, x: Scalar, y: Scalar) -> Scalar {
  if (!IS_COMPLEX) {
    return Scalar(sumOf(sum[0], productOf(x[0], y[0])), Wide());
  }
  var total = sum;
  for (var k = 0; k < 4; k++) {
    let right = select(select(y[0], y[1], k == 2), negated(y[1]), k == 1);
    let next = sumOf(select(total[0], total[1], k > 1), productOf(select(x[0], x[1], k % 2 == 1), right));
    total = Scalar(select(next, total[0], k > 1), select(total[1], next, k > 1));
  }
  return total;
}

// Two of Newton's steps from the 21 bits that f32 is sure to give.
fn reciprocalOf(x: Wide) -> Wide {
  let guess = 0x1p54f / f32(max(x.y >> 8u, 1u));
  var y = normalized(vec2u(0u, u32(guess)), select(-exponentOf(x), SPECIAL, x.y == 0u), x.w);
  for (var k = 0; k < 2; k++) {
    y = sumOf(y, productOf(y, sumOf(ONE, negated(productOf(x, y)))));
  }
  return y;
}

fn over(x: Scalar, y: Scalar) -> Scalar {
  if (!IS_COMPLEX) {
    return Scalar(productOf(x[0], reciprocalOf(y[0])), Wide());
  }
  let factor = reciprocalOf(withProduct(Scalar(), y, conjIf(y, true))[0]);
  let scaled = withProduct(Scalar(), x, conjIf(y, true));
  return Scalar(productOf(scaled[0], factor), productOf(scaled[1], factor));
}
