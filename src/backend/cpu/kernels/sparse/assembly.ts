// @build f32 f64
// Moves between the fronts of a sparse factorization. A front is m×m, with `parts` planes in each column.
import { SIZE, get, put } from '../blas/real';

/** Clears a front and sets `count` entries, whose places are pairs of a row and a column less `shift`. */
// prettier-ignore
export function startFront(m: i32, parts: i32, front: usize, shift: i32, count: i32, places: usize, values: usize): void {
  const plane = <usize>m * SIZE;
  memory.fill(front, 0, plane * parts * m);
  for (; count > 0; count--, places += 8) {
    const at = front + (load<i32>(places) + shift) * SIZE + plane * parts * (load<i32>(places, 4) + shift);
    for (let part = 0; part < parts; part++, values += SIZE) put(at + part * plane, get(values));
  }
}

/** Adds what a child left. Its first `delayed` rows and columns go to `first` on, and the others to `places` plus `shift`. */
// prettier-ignore
export function addChild(
  m: i32, parts: i32, front: usize, size: i32, child: usize, delayed: i32, first: i32, shift: i32, places: usize, isLower: bool,
): void {
  places -= delayed * 4;
  for (let j = 0; j < size; j++) {
    const col = j < delayed ? first + j : load<i32>(places + j * 4) + shift;
    for (let part = 0; part < parts; part++, child += size * SIZE) {
      const column = front + <usize>(col * parts + part) * m * SIZE;
      for (let i = 0, at = column + first * SIZE; i < delayed; i++, at += SIZE) put(at, get(at) + get(child + i * SIZE));
      const shifted = column + shift * SIZE;
      for (let i = isLower ? j : delayed; i < size; i++) {
        const at = shifted + load<i32>(places + i * 4) * SIZE;
        put(at, get(at) + get(child + i * SIZE));
      }
    }
  }
}

function copyEntries(count: i32, from: usize, to: usize): void {
  // The engine's own copy is a call out of WebAssembly.
  if (count > 48) memory.copy(to, from, <usize>count * SIZE);
  else for (let at = 0; at < count * SIZE; at += SIZE) put(to + at, get(from + at));
}

/** Stores the first k columns in `panel`, and the square that remains in `rest`. */
// prettier-ignore
export function splitFront(m: i32, parts: i32, k: i32, front: usize, panel: usize, rest: usize, isLower: bool): void {
  const size = m - k;
  copyEntries(m * parts * k, front, panel);
  for (let j = 0, from = front + <usize>(m * parts * k + k) * SIZE; j < size; j++) {
    const top = isLower ? j : 0;
    for (let part = 0; part < parts; part++, from += m * SIZE, rest += size * SIZE)
      copyEntries(size - top, from + top * SIZE, rest + top * SIZE);
  }
}

/** Stores the adjoint of the first k rows. Returns their largest magnitude from the diagonal on, or NaN. */
export function storeRows(m: i32, parts: i32, k: i32, front: usize, panel: usize): f64 {
  let largest: f64 = 0;
  for (let j = 0; j < m; j++) {
    for (let part = 0; part < parts; part++, front += m * SIZE) {
      for (let i = 0, end = min(k, j + 1); i < end; i++) {
        const value = get(front + i * SIZE);
        put(panel + <usize>((i * parts + part) * m + j) * SIZE, part ? -value : value);
        largest = max(largest, abs(<f64>value));
      }
    }
  }
  return largest;
}
