// Substitution with up to 32 rows of any scalars for software adapters: an invocation to each column of B.

// @include include/substitution-params.wgsl

fn entryOfT(at: i32, apart: i32, isConjugate: bool) -> Scalar {
  return conjIf(scalarOf(triangle[at], triangle[at + apart]), isConjugate);
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (i32(id.x) >= params.cols) {
    return;
  }
  // A software adapter would load these again for each term.
  let across = params.tAcross;
  let apart = params.tApart;
  let isConjugate = params.isConjugate != 0u;
  var solved: array<Scalar, 32>;
  for (var row = 0; row < params.order; row++) {
    let first = params.tOffset + row * params.tDown;
    var sum = Scalar();
    for (var col = 0; col < row; col++) {
      sum = withProduct(sum, entryOfT(first + col * across, apart, isConjugate), solved[col]);
    }
    let at = params.offset + row * params.down + i32(id.x) * params.across;
    var rest = minus(scalarOf(b[at], b[at + params.apart]), sum);
    if (params.unitDiagonal == 0u) {
      rest = over(rest, entryOfT(first + row * across, apart, isConjugate));
    }
    solved[row] = rest;
    b[at] = realOf(rest);
    if (IS_COMPLEX) {
      b[at + params.apart] = imaginaryOf(rest);
    }
  }
}
