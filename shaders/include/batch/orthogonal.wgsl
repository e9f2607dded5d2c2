// qr, eigh, svd and polar for one member.

const SWEEPS = 40u;

// A device's own root may be off by several units, which would add up over many rotations.
fn root(x: f32) -> f32 {
  let guess = sqrt(x);
  return select(guess + (x - guess * guess) / (2.0 * guess), 0.0, guess == 0.0);
}

// List 0 has the order in which columns are taken.
fn column(j: u32) -> u32 { return u32(whole(0u, j)); }

fn reflectColumn(m: u32, k: u32, j: u32, tau: f32, unit: f32) {
  let own = column(k);
  var sum = 0.0;
  for (var i = k + 1u; i < m; i++) {
    sum += entry(i, own) * entry(i, j);
  }
  sum = tau * (entry(k, j) + unit * sum);
  keep(cell(k, j), entry(k, j) - sum);
  for (var i = k + 1u; i < m; i++) {
    keep(cell(i, j), entry(i, j) - (sum * unit) * entry(i, own));
  }
}

// Householder QR of m × n, with Q from column `first` on. Lists 1 to 3 get τ, the scale of each vector, and R's diagonal.
fn triangulate(m: u32, n: u32, first: u32) {
  for (var k = 0u; k < min(m, n); k++) {
    let head = entry(k, column(k));
    // The squares, and how many of them count. All lanes agree on that number, however a subgroup rounds the sum.
    var tail = vec3f();
    for (var i = k + 1u + firstShare; i < m; i += sharers) {
      let square = entry(i, column(k)) * entry(i, column(k));
      tail += vec3f(square, f32(square >= 1e-30), 0.0);
    }
    tail = sumOfShares(tail);
    let isDone = tail.y == 0.0;
    let beta = select(select(-1.0, 1.0, head < 0.0) * root(head * head + tail.x), head, isDone);
    let tau = select((beta - head) / beta, 0.0, isDone);
    let unit = select(1.0 / (head - beta), 0.0, isDone);
    for (var j = k + 1u + lane; j < n; j += TEAM) {
      reflectColumn(m, k, column(j), tau, unit);
    }
    if (lane == 0u) {
      keep(note(1u, k), tau);
      keep(note(2u, k), unit);
      keep(note(3u, k), beta);
    }
    sync();
  }
  for (var j = lane; j < min(m, n); j += TEAM) {
    for (var i = 0u; i < m; i++) {
      keep(cell(i, first + j), select(0.0, 1.0, i == j));
    }
    for (var k = j + 1u; k > 0u; k--) {
      reflectColumn(m, k - 1u, first + j, take(note(1u, k - 1u)), take(note(2u, k - 1u)));
    }
  }
  sync();
}

fn factorQr() {
  let m = rowCount();
  let n = colCount();
  let k = min(m, n);
  for (var j = lane; j < n; j += TEAM) {
    var top = NOTHING;
    for (var i = 0u; i < m; i++) {
      top = max(top, exponentOf(bitsOfA(i, j)));
    }
    for (var i = 0u; i < m; i++) {
      keep(cell(i, j), scaled(bitsOfA(i, j), shiftFor(top)));
    }
    keep(note(0u, j), f32(j));
    keep(note(4u, j), f32(shiftFor(top)));
  }
  sync();
  triangulate(m, n, n);
  for (var at = lane; at < m * k; at += TEAM) {
    emit(0u, at % m, at / m, vec2u(m, k), entry(at % m, n + at / m), 0);
  }
  for (var at = lane; at < k * n; at += TEAM) {
    let i = at % k;
    let j = at / k;
    emit(m * k, i, j, vec2u(k, n), select(select(0.0, take(note(3u, i)), i == j), entry(i, j), i < j), -whole(4u, j));
  }
}

// The pairs of a round share no index. One whose second is n sits out.
fn pairOf(turn: u32, slot: u32, n: u32) -> vec2u {
  let ring = (n - 1u) | 1u;
  return vec2u((turn + slot) % ring, select((turn + ring - slot) % ring, ring, slot == 0u));
}

// Lists 1 and 2 get the cosine and sine that diagonalize [first cross; cross second]. It gives the tangent.
fn planRotation(slot: u32, first: f32, second: f32, coupling: f32) -> f32 {
  let middle = (second - first) / 2.0;
  let run = middle + select(1.0, -1.0, middle < 0.0) * sqrt(middle * middle + coupling * coupling);
  let tangent = select(coupling / run, 0.0, coupling == 0.0);
  let cosine = select(1.0 / root(1.0 + tangent * tangent), 1.0, coupling == 0.0);
  keep(note(1u, slot), cosine);
  keep(note(2u, slot), cosine * tangent);
  return tangent;
}

// As a small change to each, which rounds less than a product with the cosine.
fn rotateCells(slot: u32, p: u32, q: u32) {
  let sine = take(note(2u, slot));
  let lag = sine / (1.0 + take(note(1u, slot)));
  let x = take(p);
  let y = take(q);
  keep(p, x - sine * (y + lag * x));
  keep(q, y + sine * (x - lag * y));
}

// Of the m × n matrix, and of the n × n one on its right.
fn rotateColumns(turn: u32, m: u32, n: u32) {
  sync();
  for (var at = lane; at < (m + n) * ((n + 1u) / 2u); at += TEAM) {
    let slot = at / (m + n);
    let i = at % (m + n);
    let pair = pairOf(turn, slot, n);
    if (pair.y < n && take(note(2u, slot)) != 0.0) {
      let corner = select(vec2u(i - m, n), vec2u(i, 0u), i < m);
      rotateCells(slot, cell(corner.x, corner.y + pair.x), cell(corner.x, corner.y + pair.y));
    }
  }
  sync();
}

// A or its transpose, whichever is tall, with the identity on its right. It gives the shift.
fn loadTall(m: u32, n: u32) -> i32 {
  let shift = measureWhole();
  for (var at = lane; at < m * n; at += TEAM) {
    let place = vec2u(at % m, at / m);
    let source = select(place, place.yx, rowCount() < colCount());
    keep(cell(place.x, place.y), scaled(bitsOfA(source.x, source.y), shift));
    keep(cell(place.x, n + place.y), select(0.0, 1.0, place.x == place.y));
  }
  sync();
  return shift;
}

// List 0 gets the order in which list 4 ascends.
fn sortValues(n: u32) {
  sync();
  for (var j = lane; j < n; j += TEAM) {
    var rank = 0u;
    for (var k = 0u; k < n; k++) {
      let other = take(note(4u, k));
      rank += u32(other < take(note(4u, j)) || (other == take(note(4u, j)) && k < j));
    }
    keep(note(0u, rank), f32(j));
  }
  sync();
}

fn diagonalize() {
  let n = rowCount();
  let shift = loadTall(n, n);
  for (var at = lane; at < n * n; at += TEAM) {
    if (at % n > at / n) {
      checkMirror(entry(at % n, at / n), entry(at / n, at % n));
      keep(cell(at / n, at % n), entry(at % n, at / n));
    }
  }
  sync();
  for (var sweep = 0u; sweep < SWEEPS; sweep++) {
    var hasTurned = false;
    for (var turn = 0u; turn < ((n - 1u) | 1u); turn++) {
      for (var slot = lane; slot < (n + 1u) / 2u; slot += TEAM) {
        let pair = min(pairOf(turn, slot, n), vec2u(n - 1u));
        let isActive = pairOf(turn, slot, n).y < n && abs(entry(pair.x, pair.y)) > EPSILON / 8.0;
        let coupling = select(0.0, entry(pair.x, pair.y), isActive);
        let change = planRotation(slot, entry(pair.x, pair.x), entry(pair.y, pair.y), coupling) * coupling;
        keep(note(3u, slot), entry(pair.x, pair.x) - change);
        keep(note(4u, slot), entry(pair.y, pair.y) + change);
        hasTurned = hasTurned || isActive;
      }
      rotateColumns(turn, n, n);
      for (var at = lane; at < n * ((n + 1u) / 2u); at += TEAM) {
        let slot = at / n;
        let j = at % n;
        let pair = pairOf(turn, slot, n);
        if (take(note(2u, slot)) == 0.0) {
          continue;
        }
        if (j == pair.x || j == pair.y) {
          keep(cell(j, j), take(note(select(4u, 3u, j == pair.x), slot)));
          keep(cell(pair.x + pair.y - j, j), 0.0);
        } else {
          rotateCells(slot, cell(pair.x, j), cell(pair.y, j));
        }
      }
      sync();
    }
    if (!anyOf(hasTurned)) {
      break;
    }
    if (sweep == SWEEPS - 1u) {
      raise(FAILED | RETRY);
    }
  }
  for (var j = lane; j < n; j += TEAM) {
    keep(note(4u, j), entry(j, j));
  }
  sortValues(n);
  for (var j = lane; j < n; j += TEAM) {
    emit(0u, j, 0u, vec2u(n, 1u), take(note(4u, column(j))), -shift);
    for (var i = 0u; i < n; i++) {
      emit(n, i, j, vec2u(n), entry(i, n + column(j)), 0);
    }
  }
}

// The squares of two columns and their product, over every `step`-th row.
fn sumsOfPair(pair: vec2u, m: u32, n: u32, first: u32, step: u32) -> vec3f {
  var sums = vec3f();
  for (var i = first; i < m && pair.y < n; i += step) {
    let x = entry(i, pair.x);
    let y = entry(i, pair.y);
    sums += vec3f(x * x, y * y, x * y);
  }
  return sums;
}

// One-sided Jacobi. A QR factorization of its columns then gives a U that is orthogonal whatever the rank. It gives the shift.
fn findTriplets(m: u32, n: u32) -> i32 {
  let shift = loadTall(m, n);
  // Sharers take the pairs in turn, which beats a lane for each only if they are few and long.
  let isShared = hasSharers() && m >= 4u * n;
  for (var sweep = 0u; sweep < SWEEPS; sweep++) {
    var hasTurned = false;
    for (var turn = 0u; turn < ((n - 1u) | 1u); turn++) {
      var sums = vec3f();
      for (var slot = 0u; slot < (n + 1u) / 2u && isShared; slot++) {
        sums = select(sums, sumOfShares(sumsOfPair(pairOf(turn, slot, n), m, n, firstShare, sharers)), slot == lane);
      }
      for (var slot = lane; slot < (n + 1u) / 2u; slot += TEAM) {
        if (!isShared) {
          sums = sumsOfPair(pairOf(turn, slot, n), m, n, 0u, 1u);
        }
        let longer = sqrt(max(sums.x, sums.y));
        let isActive = longer > EPSILON / 8.0 && abs(sums.z) > EPSILON * longer * max(0.125, sqrt(f32(m) * min(sums.x, sums.y)));
        let unit = select(0.0, 1.0 / (longer * longer), isActive);
        planRotation(slot, sums.x * unit, sums.y * unit, sums.z * unit);
        hasTurned = hasTurned || isActive;
      }
      rotateColumns(turn, m, n);
    }
    if (!anyOf(hasTurned)) {
      break;
    }
    if (sweep == SWEEPS - 1u) {
      raise(FAILED | RETRY);
    }
  }
  for (var j = lane; j < n; j += TEAM) {
    var sum = 0.0;
    for (var i = 0u; i < m; i++) {
      sum += entry(i, j) * entry(i, j);
    }
    keep(note(4u, j), -root(sum));
  }
  sortValues(n);
  triangulate(m, n, 2u * n);
  return shift;
}

fn singularValue(k: u32) -> f32 { return abs(take(note(4u, column(k)))); }
fn longVector(i: u32, k: u32, n: u32) -> f32 { return entry(i, 2u * n + k) * select(1.0, -1.0, take(note(3u, k)) < 0.0); }
fn shortVector(i: u32, k: u32, n: u32) -> f32 { return entry(i, n + column(k)); }

fn decompose() {
  let m = max(rowCount(), colCount());
  let n = min(rowCount(), colCount());
  let shift = findTriplets(m, n);
  let isWide = rowCount() < colCount();
  let afterU = rowCount() * n;
  for (var j = lane; j < n; j += TEAM) {
    emit(afterU, j, 0u, vec2u(n, 1u), singularValue(j), -shift);
    for (var i = 0u; i < m; i++) {
      emit(select(0u, afterU + n, isWide), i, j, vec2u(m, n), longVector(i, j, n), 0);
    }
    for (var i = 0u; i < n; i++) {
      emit(select(afterU + n, 0u, isWide), i, j, vec2u(n), shortVector(i, j, n), 0);
    }
  }
}

// Whether the determinant of U·Vᵀ is −1. Each reflector turns its sign, as does each negated vector and each pair that the sort exchanged.
fn isReflection(n: u32) -> bool {
  var turns = 0u;
  for (var j = 0u; j < n; j++) {
    turns += u32(take(note(1u, j)) != 0.0) + u32(take(note(3u, j)) < 0.0);
    for (var k = 0u; k < j; k++) {
      turns += u32(column(k) > column(j));
    }
  }
  return turns % 2u == 1u;
}

// Entry i of column k of U, or of V.
fn singularVector(isLeft: bool, i: u32, k: u32, n: u32) -> f32 {
  if (isLeft == (rowCount() < colCount())) {
    return shortVector(i, k, n);
  }
  return longVector(i, k, n);
}

fn factorPolar() {
  let shape = vec2u(rowCount(), colCount());
  let n = min(shape.x, shape.y);
  let shift = findTriplets(max(shape.x, shape.y), n);
  // The triplet whose left vector and value are negated, or n for none.
  let turned = n - u32((params.byRows & 16u) != 0u && isReflection(n));
  for (var at = lane; at < shape.x * shape.y; at += TEAM) {
    let i = at % shape.x;
    let j = at / shape.x;
    var sum = 0.0;
    for (var k = 0u; k < n; k++) {
      sum += select(1.0, -1.0, k == turned) * singularVector(true, i, k, n) * singularVector(false, j, k, n);
    }
    emit(0u, i, j, shape, sum, 0);
  }
  for (var at = lane; at < shape.y * shape.y; at += TEAM) {
    let i = at % shape.y;
    let j = at / shape.y;
    if (i < j) {
      continue;
    }
    var sum = 0.0;
    for (var k = 0u; k < n; k++) {
      sum += select(1.0, -1.0, k == turned) * singularValue(k) * singularVector(false, i, k, n) * singularVector(false, j, k, n);
    }
    emit(shape.x * shape.y, i, j, shape.yy, sum, -shift);
    emit(shape.x * shape.y, j, i, shape.yy, sum, -shift);
  }
}
