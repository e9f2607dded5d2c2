// Substitution with up to 32 rows of any scalars for software adapters: an invocation to each column of B.

// @include include/substitution-params.wgsl

fn entryOfT(row: i32, col: i32) -> Scalar {
  let at = params.tOffset + row * params.tDown + col * params.tAcross;
  return conjIf(scalarOf(triangle[at], triangle[at + params.tApart]), params.isConjugate != 0u);
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (i32(id.x) >= params.cols) {
    return;
  }
  var solved: array<Scalar, 32>;
  for (var row = 0; row < params.order; row++) {
    var sum = Scalar();
    for (var col = 0; col < row; col++) {
      sum = withProduct(sum, entryOfT(row, col), solved[col]);
    }
    let at = params.offset + row * params.down + i32(id.x) * params.across;
    var rest = minus(scalarOf(b[at], b[at + params.apart]), sum);
    if (params.unitDiagonal == 0u) {
      rest = over(rest, entryOfT(row, row));
    }
    solved[row] = rest;
    b[at] = realOf(rest);
    if (IS_COMPLEX) {
      b[at + params.apart] = imaginaryOf(rest);
    }
  }
}
