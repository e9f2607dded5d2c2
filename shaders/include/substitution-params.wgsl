// Where T and B lie for a forward substitution, in entries. An upper triangle is walked backwards from
// its last entry, so its steps are negative.

struct Params {
  order: i32,
  cols: i32,
  start: i32,
  offset: i32,
  down: i32,
  across: i32,
  apart: i32,
  tOffset: i32,
  tDown: i32,
  tAcross: i32,
  tApart: i32,
  // T lies in the buffer of B, which cannot be bound twice. Software adapters get a copy instead.
  isInB: u32,
  isConjugate: u32,
  unitDiagonal: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> triangle: array<Part>;
@group(0) @binding(2) var<storage, read_write> b: array<Part>;
