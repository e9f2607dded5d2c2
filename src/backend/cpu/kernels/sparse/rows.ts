// @build f64
// The product of compressed rows and a vector.

/** Sets y from row `from` up to `to`. */
// prettier-ignore
export function multiplyRows(from: i32, to: i32, starts: usize, indices: usize, values: usize, x: usize, y: usize): void {
  let index = indices + load<u32>(starts + from * 4) * 4;
  let value = values + load<u32>(starts + from * 4) * 8;
  for (let i = <usize>from; i < <usize>to; i++) {
    const end = indices + (load<u32>(starts + (i << 2), 4) << 2);
    let sums = f64x2.splat(0);
    for (; index + 4 < end; index += 8, value += 16) {
      const pair = v128.load64_lane(x + (load<u32>(index, 4) << 3), v128.load64_zero(x + (load<u32>(index) << 3)), 1);
      sums = f64x2.add(sums, f64x2.mul(v128.load(value), pair));
    }
    let sum = f64x2.extract_lane(sums, 0) + f64x2.extract_lane(sums, 1);
    if (index < end) {
      sum += load<f64>(value) * load<f64>(x + (load<u32>(index) << 3));
      index += 4;
      value += 8;
    }
    store<f64>(y + (i << 3), sum);
  }
}
