// What the kernels that factor a panel share. Their Params give the panel's `rows` and `cols`, the
// `offset` of its corner, the `stride` of its columns, and how far `apart` its two planes lie.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> panel: array<f32>;

// A divisor below this is out of the range in which WGSL's division is accurate.
const LEAST_DIVISOR = 0x1p-120f;

// Past an edge it gives an entry from that edge, so that loads need no branch.
fn ofPanel(row: u32, col: u32) -> Scalar {
  let at = params.offset + min(row, params.rows - 1u) + min(col, params.cols - 1u) * params.stride;
  return scalarOf(panel[at], panel[at + params.apart]);
}

fn setPanel(row: u32, col: u32, value: Scalar) {
  let at = params.offset + row + col * params.stride;
  panel[at] = realOf(value);
  if (IS_COMPLEX) {
    panel[at + params.apart] = imaginaryOf(value);
  }
}
