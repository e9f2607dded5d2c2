// The Laplacian on a grid inside a polygon. Where the rim cuts a grid line, the true distance
// enters the diagonal (Gibou and others 2002), which keeps the matrix symmetric and the error
// O(h²).
import { Matrix } from 'trilith';

/** Its corners, within the square from −1 to 1. */
export type Polygon = [x: number, y: number][];

/** Nodes nearer to the rim than this share of the spacing would swamp the rest of the matrix. */
const MIN_REACH = 0.05;

export interface Membrane {
  /** Nodes along a side of the square, each at the middle of its cell. */
  side: number;
  /** For each unknown, its node's index, row by row. */
  nodes: number[];
  laplacian: Matrix;
}

/** Where the rim crosses the line on which the other coordinate is `level`. */
function crossings(polygon: Polygon, axis: 0 | 1, level: number): number[] {
  return polygon.flatMap((from, k) => {
    const to = polygon[(k + 1) % polygon.length];
    const [start, end] = [from[1 - axis], to[1 - axis]];
    return start <= level === end <= level
      ? []
      : [from[axis] + ((to[axis] - from[axis]) * (level - start)) / (end - start)];
  });
}

function nodesOf(polygon: Polygon, side: number): number[] {
  const places = Array.from({ length: side }, (_, k) => (2 * k + 1) / side - 1);
  return places.flatMap((y, row) => {
    const cuts = crossings(polygon, 0, y);
    return places.flatMap((x, col) =>
      cuts.filter((cut) => cut < x).length % 2 ? [col + row * side] : [],
    );
  });
}

/** With about `unknowns` nodes inside. */
export function membraneOf(polygon: Polygon, unknowns: number): Membrane {
  const share = nodesOf(polygon, 100).length / 100 ** 2;
  if (share < 0.02) throw new Error('That shape is too small. Draw a larger loop.');
  const side = Math.round(Math.sqrt(unknowns / share));
  const [spacing, nodes] = [2 / side, nodesOf(polygon, side)];
  const unknownAt = new Map(nodes.map((node, k) => [node, k]));
  const laplacian = Matrix.zeros(nodes.length);
  nodes.forEach((node, k) => {
    const place = [node % side, Math.floor(node / side)].map(
      (index) => (index + 0.5) * spacing - 1,
    );
    for (const axis of [0, 1] as const) {
      const cuts = crossings(polygon, axis, place[1 - axis]).map(
        (cut) => (cut - place[axis]) / spacing,
      );
      for (const way of [-1, 1]) {
        const reach = Math.min(
          1,
          ...cuts.map((cut) => cut * way).filter((distance) => distance >= 0),
        );
        const neighbour = unknownAt.get(node + way * (axis ? side : 1));
        laplacian.data[k * (nodes.length + 1)] += 1 / Math.max(reach, MIN_REACH) / spacing ** 2;
        if (reach === 1 && neighbour !== undefined) laplacian.set(k, neighbour, -1 / spacing ** 2);
      }
    }
  });
  return { side, nodes, laplacian };
}
