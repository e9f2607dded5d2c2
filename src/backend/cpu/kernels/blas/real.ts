// What lets one source serve both precisions. Pointers and strides are in bytes throughout.

/** The build replaces this type for each precision. */
export type Real = f64;

export const SIZE: i32 = sizeof<Real>();
export const LANES: i32 = 16 / SIZE;

/** acc + a·b, fused in the relaxed-SIMD builds. */
export function madd(acc: v128, a: v128, b: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return v128.relaxed_madd<Real>(a, b, acc);
  return v128.add<Real>(acc, v128.mul<Real>(a, b));
}

export function add(a: v128, b: v128): v128 {
  return v128.add<Real>(a, b);
}

export function sub(a: v128, b: v128): v128 {
  return v128.sub<Real>(a, b);
}

export function mul(a: v128, b: v128): v128 {
  return v128.mul<Real>(a, b);
}

export function splat(value: Real): v128 {
  return v128.splat<Real>(value);
}

export function sumLanes(v: v128): Real {
  const pair = v128.extract_lane<Real>(v, 0) + v128.extract_lane<Real>(v, 1);
  if (sizeof<Real>() == 8) return pair;
  return pair + <Real>(f32x4.extract_lane(v, 2) + f32x4.extract_lane(v, 3));
}

export function maxLanes(v: v128): Real {
  const pair = max(v128.extract_lane<Real>(v, 0), v128.extract_lane<Real>(v, 1));
  if (sizeof<Real>() == 8) return pair;
  return max(pair, <Real>max(f32x4.extract_lane(v, 2), f32x4.extract_lane(v, 3)));
}

export function get(p: usize): Real {
  return load<Real>(p);
}

export function put(p: usize, value: Real): void {
  store<Real>(p, value);
}
