/** Entry i of random vector k, uniform on [−1, 1) and exact in f32. As in factor/norm-estimate.ts. */
export function randomEntry(i: u32, k: u32): f64 {
  let bits: u32 = (8 * i + k) * 0x9e3779b1;
  bits = (bits ^ (bits >> 16)) * 0x85ebca6b;
  bits = (bits ^ (bits >> 13)) * 0xc2b2ae35;
  return <f64>((<i32>bits) >> 8) / 0x800000;
}
