// A workgroup splits into teams, and each team shares the sum along one row or column of a matrix.

const THREADS = 128u;

struct Seat {
  team: i32,
  member: i32,
}

// Neighbouring invocations get neighbouring entries, whichever way the sum runs.
fn seatOf(thread: u32, teamSize: i32, termStep: i32) -> Seat {
  let teams = i32(THREADS) / teamSize;
  let index = i32(thread);
  if (termStep == 1) {
    return Seat(index / teamSize, index % teamSize);
  }
  return Seat(index % teams, index / teams);
}
