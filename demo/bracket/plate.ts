// A steel plate in plane stress, clamped along its left edge, on a grid of square bilinear elements. Units are mm, N, MPa and tonnes.
import { SparseMatrix } from 'trilith/sparse';
import type { Point } from '../shared/gestures.js';

export const STEEL = { modulus: 210_000, poisson: 0.3, density: 7.85e-9, thickness: 5 };

/** Counterclockwise, in cells. */
const CORNERS = [
  [0, 0],
  [1, 0],
  [1, 1],
  [0, 1],
];

export interface Grid {
  cols: number;
  rows: number;
  spacing: number;
}

export interface Plate extends Grid {
  /** Those with material, as col + row·cols. */
  cells: Int32Array;
  /** For each of them the four nodes at its corners, or −1 at the wall. Node k has the unknowns 2k and 2k + 1. */
  corners: Int32Array;
  places: Point[];
}

/** Material counts only if whole edges join it to the wall. The rest would fall off, or swing on a corner. */
export function plateOf(grid: Grid, isSolid: (x: number, y: number) => boolean): Plate {
  const { cols, rows, spacing } = grid;
  const isHeld = new Uint8Array(cols * rows);
  const waiting = Array.from({ length: rows }, (_, row) => [0, row]);
  for (let next; (next = waiting.pop());) {
    const [col, row] = next;
    if (col < 0 || col >= cols || row < 0 || row >= rows || isHeld[col + row * cols]) continue;
    if (!isSolid((col + 0.5) * spacing, (row + 0.5) * spacing)) continue;
    isHeld[col + row * cols] = 1;
    waiting.push([col - 1, row], [col + 1, row], [col, row - 1], [col, row + 1]);
  }
  const cells = Int32Array.from(isHeld.keys()).filter((cell) => isHeld[cell]);
  const [nodes, corners, places] = [
    new Int32Array((cols + 1) * (rows + 1)).fill(-1),
    new Int32Array(4 * cells.length),
    new Array<Point>(),
  ];
  cells.forEach((cell, e) =>
    CORNERS.forEach(([right, up], k) => {
      const [col, row] = [(cell % cols) + right, Math.floor(cell / cols) + up];
      const at = col + row * (cols + 1);
      if (col > 0 && nodes[at] < 0) nodes[at] = places.push([col * spacing, row * spacing]) - 1;
      corners[4 * e + k] = nodes[at];
    }),
  );
  return { ...grid, cells, corners, places };
}

/** The strains εx, εy and γ that each of the 8 unknowns causes at (s, t) in a cell of side 1. */
function strainsAt(s: number, t: number): number[][] {
  return CORNERS.flatMap(([right, up]) => {
    const [alongX, alongY] = [
      (2 * right - 1) * (up ? t : 1 - t),
      (2 * up - 1) * (right ? s : 1 - s),
    ];
    return [
      [alongX, 0, alongY],
      [0, alongY, alongX],
    ];
  });
}

function stressOf([ex, ey, shear]: number[]): number[] {
  const { modulus, poisson } = STEEL;
  const stiffness = modulus / (1 - poisson ** 2);
  return [
    stiffness * (ex + poisson * ey),
    stiffness * (ey + poisson * ex),
    (stiffness * (1 - poisson) * shear) / 2,
  ];
}

/** By Gauss's rule of 2 × 2 points. In the plane it does not depend on the size of the cell. */
function cellStiffness(): Float64Array {
  const [entries, gauss] = [new Float64Array(64), [0.5 - Math.sqrt(3) / 6, 0.5 + Math.sqrt(3) / 6]];
  for (const [right, up] of CORNERS) {
    const strains = strainsAt(gauss[right], gauss[up]);
    entries.forEach((_, at) => {
      const [i, j] = [at >> 3, at & 7].sort();
      entries[at] +=
        (STEEL.thickness / 4) *
        stressOf(strains[i]).reduce((sum, stress, k) => sum + stress * strains[j][k], 0);
    });
  }
  return entries;
}

export function stiffnessOf({ corners, places }: Plate): SparseMatrix {
  const [cell, room] = [cellStiffness(), 16 * corners.length];
  const [is, js, values] = [new Int32Array(room), new Int32Array(room), new Float64Array(room)];
  let count = 0;
  for (let first = 0; first < corners.length; first += 4) {
    for (let at = 0; at < 64; at++) {
      is[count] = 2 * corners[first + (at >> 4)] + ((at >> 3) & 1);
      js[count] = 2 * corners[first + ((at & 7) >> 1)] + (at & 1);
      values[count] = cell[at];
      if (is[count] >= 0 && js[count] >= 0) count++;
    }
  }
  const order = 2 * places.length;
  return SparseMatrix.fromTriplets(
    order,
    order,
    is.subarray(0, count),
    js.subarray(0, count),
    values.subarray(0, count),
  );
}

/** Each cell's mass is lumped at its corners. */
export function massOf({ corners, places, spacing }: Plate): SparseMatrix {
  const masses = new Float64Array(2 * places.length);
  for (const node of corners)
    if (node >= 0)
      for (const axis of [0, 1])
        masses[2 * node + axis] += (STEEL.density * STEEL.thickness * spacing ** 2) / 4;
  return SparseMatrix.diagonals([masses], [0], masses.length);
}

export interface Load {
  at: Point;
  force: Point;
}

/** Each load is shared by the material that is nearest to it, within this many mm more. */
const PAD = 3;

export function forcesOf({ places }: Plate, loads: readonly Load[]): Float64Array {
  const forces = new Float64Array(2 * places.length);
  for (const { at, force } of loads) {
    const distances = places.map(([x, y]) => Math.hypot(x - at[0], y - at[1]));
    const least = distances.reduce((p, q) => Math.min(p, q));
    const shares = distances.map((distance) => Math.max(0, least + PAD - distance));
    const total = shares.reduce((p, q) => p + q);
    shares.forEach((share, node) =>
      [0, 1].forEach((axis) => (forces[2 * node + axis] += (force[axis] * share) / total)),
    );
  }
  return forces;
}

/** For each cell, how far its middle moves, and the von Mises stress there. */
export interface Deformation {
  right: Float32Array;
  up: Float32Array;
  stress: Float32Array;
}

export function deformationOf(
  { cells, corners, spacing }: Plate,
  u: ArrayLike<number>,
): Deformation {
  const [right, up, stress] = [0, 1, 2].map(() => new Float32Array(cells.length));
  const unitStresses = strainsAt(0.5, 0.5).map(stressOf);
  for (let e = 0; e < cells.length; e++) {
    const sums = [0, 0, 0];
    for (let k = 0; k < 8; k++) {
      const node = corners[4 * e + (k >> 1)];
      const move = node < 0 ? 0 : u[2 * node + (k & 1)];
      (k & 1 ? up : right)[e] += move / 4;
      for (let part = 0; part < 3; part++) sums[part] += (unitStresses[k][part] * move) / spacing;
    }
    const [x, y, shear] = sums;
    stress[e] = Math.sqrt(x * x - x * y + y * y + 3 * shear * shear);
  }
  return { right, up, stress };
}
