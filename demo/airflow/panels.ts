// Vortex panels of constant strength, chosen so that each body is a streamline. A panel's strength
// is then the speed along it. A wing sheds its flow smoothly (Kutta); a cylinder has no
// circulation.
import { Matrix, type RealArray } from 'trilith';
import { cornersOf, GRID_COLS, GRID_ROWS, WIDTH, type Body, type Point } from './bodies.js';

/** For drawing the field, a body's panels are lumped into this many point vortices. */
const LUMPS = 64;

export interface Panel {
  middle: Point;
  direction: Point;
  length: number;
}

export function panelsOf(body: Body, count: number): Panel[] {
  const corners = cornersOf(body, count);
  return corners.slice(1).map(([x, y], k) => {
    const [dx, dy] = [x - corners[k][0], y - corners[k][1]];
    const length = Math.hypot(dx, dy);
    return { middle: [x - dx / 2, y - dy / 2], direction: [dx / length, dy / length], length };
  });
}

/** The stream function of a panel of unit strength, at a point. */
function influence({ middle, direction, length }: Panel, [x, y]: Point): number {
  const along = (x - middle[0]) * direction[0] + (y - middle[1]) * direction[1];
  const off = Math.abs((y - middle[1]) * direction[0] - (x - middle[0]) * direction[1]);
  const integral = (t: number): number =>
    (t * Math.log(t * t + off * off + 1e-300)) / 2 - t + off * Math.atan2(t, off);
  return (integral(along - length / 2) - integral(along + length / 2)) / (2 * Math.PI);
}

/** The unknowns are the strengths, then each body's value of the stream function. */
export function influenceMatrix(bodies: Body[], panels: Panel[]): Matrix {
  const [n, count] = [panels.length, panels.length / bodies.length];
  return Matrix.fromFunction(n + bodies.length, n + bodies.length, (i, j) => {
    if (i < n)
      return j < n
        ? influence(panels[j], panels[i].middle)
        : -Number(Math.floor(i / count) === j - n);
    if (Math.floor(j / count) !== i - n) return 0;
    return bodies[i - n].kind === 'cylinder'
      ? panels[j].length
      : +(j % count === 0 || j % count === count - 1);
  });
}

/** Of a wind of unit speed that rises at this angle, in degrees. */
function windStream(angle: number, [x, y]: Point): number {
  return y * Math.cos((angle * Math.PI) / 180) - x * Math.sin((angle * Math.PI) / 180);
}

export function windSide(panels: Panel[], bodyCount: number, angle: number): number[] {
  return [
    ...panels.map(({ middle }) => -windStream(angle, middle)),
    ...new Array<number>(bodyCount).fill(0),
  ];
}

/** The stream function at the middles of the grid's cells, row by row from the bottom. */
export function streamField(
  panels: Panel[],
  strengths: RealArray,
  count: number,
  angle: number,
): Float64Array {
  const lumps = new Map<number, { x: number; y: number; length: number; circulation: number }>();
  panels.forEach(({ middle, length }, k) => {
    const key = Math.floor((k * LUMPS) / count);
    const lump = lumps.get(key) ?? { x: 0, y: 0, length: 0, circulation: 0 };
    lump.length += length;
    lump.x += ((middle[0] - lump.x) * length) / lump.length;
    lump.y += ((middle[1] - lump.y) * length) / lump.length;
    lump.circulation += strengths[k] * length;
    lumps.set(key, lump);
  });
  const [cell, vortices] = [WIDTH / GRID_COLS, [...lumps.values()]];
  return new Float64Array(GRID_COLS * GRID_ROWS).map((_, at) => {
    const [x, y] = [((at % GRID_COLS) + 0.5) * cell, (Math.floor(at / GRID_COLS) + 0.5) * cell];
    let sum = 0;
    for (const vortex of vortices)
      sum +=
        vortex.circulation *
        Math.log((x - vortex.x) ** 2 + (y - vortex.y) ** 2 + 0.03 * vortex.length ** 2);
    return windStream(angle, [x, y]) - sum / (4 * Math.PI);
  });
}
