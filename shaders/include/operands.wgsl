// Up to three operands and a result, real or complex, with any strides. backend/ops/strided.ts describes them.
// The including file's parameters have `places`, `signs` and `isInResult`.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> first: array<Part>;
@group(0) @binding(2) var<storage, read> second: array<Part>;
@group(0) @binding(3) var<storage, read> third: array<Part>;
@group(0) @binding(4) var<storage, read_write> result: array<Part>;

const RESULT = 3;

fn indexOf(which: i32, row: i32, col: i32) -> i32 {
  let place = params.places[which];
  return place.x + row * place.y + col * place.z;
}

fn partAt(which: i32, at: i32) -> Part {
  if (which == RESULT || params.isInResult[which] == 1) {
    return result[at];
  }
  if (which == 0) {
    return first[at];
  }
  if (which == 1) {
    return second[at];
  }
  return third[at];
}

fn entryAt(which: i32, row: i32, col: i32) -> Scalar {
  let at = indexOf(which, row, col);
  var imaginary = Part();
  if (params.signs[which] != 0) {
    imaginary = partAt(which, at + params.places[which].w);
  }
  return conjIf(scalarOf(partAt(which, at), imaginary), params.signs[which] < 0);
}

fn store(row: i32, col: i32, value: Scalar) {
  let at = indexOf(RESULT, row, col);
  result[at] = realOf(value);
  if (IS_COMPLEX && params.signs[RESULT] != 0) {
    result[at + params.places[RESULT].w] = imaginaryOf(conjIf(value, params.signs[RESULT] < 0));
  }
}
