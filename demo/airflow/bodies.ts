export type Point = [x: number, y: number];

/** The field of view is WIDTH × HEIGHT with y upwards, and its flow is sampled on a grid. */
export const [WIDTH, HEIGHT] = [8, 5];
export const [GRID_COLS, GRID_ROWS] = [160, 100];

export interface Body {
  kind: 'wing' | 'cylinder';
  centre: Point;
  /** The chord or the diameter. */
  size: number;
  /** Nose up, in degrees. */
  angle: number;
}

/** A cambered four-digit NACA section of chord 1, from its trailing edge over the top and back. */
function wingPoint(turn: number): Point {
  const x = (1 + Math.cos(turn)) / 2;
  const thickness =
    0.7 * (0.2969 * Math.sqrt(x) - x * (0.126 + x * (0.3516 - x * (0.2843 - 0.1036 * x))));
  return [x - 0.5, 0.16 * x * (1 - x) + Math.sign(Math.sin(turn)) * thickness];
}

/** The corners of `count` panels, anticlockwise; the first is repeated at the end. */
export function cornersOf({ kind, centre, size, angle }: Body, count: number): Point[] {
  const [c, s] = [Math.cos, Math.sin].map((part) => size * part((angle * Math.PI) / 180));
  return Array.from({ length: count + 1 }, (_, k) => {
    const turn = (2 * Math.PI * k) / count;
    const [x, y] = kind === 'wing' ? wingPoint(turn) : [Math.cos(turn) / 2, Math.sin(turn) / 2];
    return [centre[0] + c * x + s * y, centre[1] - s * x + c * y];
  });
}

export function touches(first: Body, second: Body): boolean {
  const [own, other] = [first, second].map((body) => cornersOf(body, 96));
  const isClose = own.some(([x, y]) => other.some(([p, q]) => Math.hypot(x - p, y - q) < 0.1));
  return (
    isClose ||
    Math.hypot(first.centre[0] - second.centre[0], first.centre[1] - second.centre[1]) < 0.5
  );
}
