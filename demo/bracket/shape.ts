import type { Point } from '../shared/gestures.js';

export const [LENGTH, DEPTH] = [160, 100];

export interface Hole {
  centre: Point;
  radius: number;
}

/** The lower edge curves from the foot of the wall up to the tip. */
export function lowerEdge(x: number): number {
  return 68 * (1 - (1 - x / LENGTH) ** 1.5);
}

export function isSolid(holes: readonly Hole[], x: number, y: number): boolean {
  return (
    y > lowerEdge(x) &&
    holes.every(({ centre, radius }) => (x - centre[0]) ** 2 + (y - centre[1]) ** 2 > radius ** 2)
  );
}
