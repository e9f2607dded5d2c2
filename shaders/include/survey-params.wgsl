struct Params {
  rows: u32,
  // Only entries with row - column <= hi count.
  hi: u32,
  offset: u32,
  stride: u32,
  resultOffset: u32,
  resultStride: u32,
}
