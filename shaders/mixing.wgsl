// Builds the matrix of one merge of divide and conquer from a record for each old vector (a row) and each
// new one (a column). backend/ops/mixing.ts says what they mean, and has the counterpart.

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  stride: i32,
  lo: i32,
  hi: i32,
  firstOld: i32,
  firstNew: i32,
  isSvd: u32,
  isLeft: u32,
}

struct Old {
  coarse: i32,
  place: i32,
  fine: f32,
  weight: f32,
  share: f32,
  @size(12) part: f32,
}

struct New {
  coarse: i32,
  first: i32,
  own: i32,
  fine: f32,
  factor: f32,
  @size(12) ownEntry: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> olds: array<Old>;
@group(0) @binding(2) var<storage, read> news: array<New>;
@group(0) @binding(3) var<storage, read_write> result: array<f32>;

const GRID = 0x1p-28f;

fn entryOf(old: Old, fresh: New) -> f32 {
  if (fresh.own >= 0) {
    let inChain = select(0.0, fresh.factor * old.part, old.place >= fresh.first && old.place < fresh.own);
    return select(inChain, fresh.ownEntry, old.place == fresh.own);
  }
  if (old.share == 0.0 || old.coarse == fresh.coarse) {
    return old.share * fresh.ownEntry;
  }
  if (params.isLeft == 1u && old.coarse == 0) {
    return -fresh.factor;
  }
  // What cancels does so in integers, where it is exact and no compiler can reorder it.
  var gap = f32(old.coarse - fresh.coarse) * GRID + (old.fine - fresh.fine);
  if (params.isSvd == 1u) {
    gap *= f32(old.coarse + fresh.coarse) * GRID + (old.fine + fresh.fine);
  }
  return old.share * fresh.factor * (old.weight / gap);
}

fn visit(row: i32, col: i32, at: i32) {
  result[at] = entryOf(olds[params.firstOld + row], news[params.firstNew + col]);
}

// @include include/entrywise.wgsl
