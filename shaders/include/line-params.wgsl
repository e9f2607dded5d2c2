  words: i32,
  // The lines and the terms of this dispatch, and where the first of each meet.
  firstLine: i32,
  endLine: i32,
  firstTerm: i32,
  endTerm: i32,
  offset: i32,
  lineStep: i32,
  termStep: i32,
  teamSize: i32,
  // The entries of this dispatch count as negated if this is negative.
  sign: i32,
  // The terms of one chunk, or 0 in the dispatch that joins the chunks.
  span: i32,
  // The first chunk of this dispatch, or in that last one the number of all.
  chunk: i32,
  lines: i32,
  // Where the shifts of the lines and of the terms begin.
  lineShifts: i32,
  termShifts: i32,
