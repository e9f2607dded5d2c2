// Down the tree: each workgroup applies its reflectors to its square of the parent's Q, and leaves its
// rows of Q in their place. The root starts from the identity.

// @include include/tsqr.wgsl

var<workgroup> taus: array<Scalar, 2>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let col = thread / PARTS;
  let part = thread % PARTS;
  let top = part * WIDTH;
  let corner = group.x * THREADS;
  let last = params.cols - 1u;
  let isRoot = params.parentRows == params.cols;
  var own: array<Scalar, WIDTH>;
  for (var i = 0u; i < WIDTH; i++) { // @unroll
    let at = placeInParent(group.x, min(i, last), min(col, last));
    let given = scalarOf(parent[at], parent[at + params.parentRows]);
    own[i] = select(Scalar(), select(given, scalarOf(f32(i == col), 0.0), isRoot), top + i <= last);
  }

  let hasRow = corner + thread < params.rows;
  var fetched = ofPanel(corner + thread, last);
  for (var left = params.cols; left > 0u; left--) {
    let j = left - 1u;
    let half = j % 2u;
    let stored = select(Scalar(), fetched, hasRow && thread >= j);
    // The next reflector is on its way while this one is applied.
    fetched = ofPanel(corner + thread, max(j, 1u) - 1u);
    reflector[half][thread / WIDTH][thread % WIDTH] = select(stored, scalarOf(1.0, 0.0), thread == j);
    if (thread == j) {
      taus[half] = stored;
    }
    workgroupBarrier();
    var sum = Scalar();
    for (var i = 0u; i < WIDTH; i++) { // @unroll
      sum += times(conj(reflector[half][part][i]), own[i]);
    }
    partialSums[col][part] = sum;
    workgroupBarrier();
    let weight = times(taus[half], sumOfColumn(col));
    for (var i = 0u; i < WIDTH; i++) { // @unroll
      own[i] -= times(reflector[half][part][i], weight);
    }
  }

  storageBarrier();
  for (var i = 0u; i < WIDTH; i++) { // @unroll
    if (col <= last && corner + top + i < params.rows) {
      setPanel(corner + top + i, col, own[i]);
    }
  }
}
