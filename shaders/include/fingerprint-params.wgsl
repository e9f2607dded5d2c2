struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  down: i32,
  across: i32,
  // Only entries with lo <= row - column <= hi are read.
  lo: i32,
  hi: i32,
  // The entry with row - column == oneAt is not among them, and counts as 1.
  oneAt: i32,
  weightOffset: i32,
  weightStep: i32,
  // From a weight to its size; 0 if every size is 1.
  sizeStep: i32,
  resultOffset: i32,
  // Whether the result holds the sums of earlier rows.
  continues: u32,
  // ±1, for the products of planes that make up a complex one.
  factor: f32,
}
