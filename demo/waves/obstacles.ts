import type { Point } from '../shared/gestures.js';

export const [WIDTH, HEIGHT] = [8, 5];

/** Its radius at the angle t is radius·(1 + ripple·cos(lobes·t)). */
export interface Obstacle {
  centre: Point;
  radius: number;
  lobes: number;
  ripple: number;
}

/** A point of a rim, with the outward normal, whose length is the `speed` along the rim. */
export interface RimPoint {
  x: number;
  y: number;
  normalX: number;
  normalY: number;
  speed: number;
  /** How fast the normal turns. */
  turning: number;
}

export function rimOf({ centre, radius, lobes, ripple }: Obstacle, count: number): RimPoint[] {
  return Array.from({ length: count }, (_, k) => {
    const t = (2 * Math.PI * k) / count;
    const [cos, sin, wave] = [Math.cos(t), Math.sin(t), radius * ripple * Math.cos(lobes * t)];
    const [r, slope] = [radius + wave, -radius * ripple * lobes * Math.sin(lobes * t)];
    const speed = Math.hypot(r, slope);
    return {
      x: centre[0] + r * cos,
      y: centre[1] + r * sin,
      normalX: r * cos + slope * sin,
      normalY: r * sin - slope * cos,
      speed,
      turning: (r * r + 2 * slope * slope + r * lobes * lobes * wave) / speed ** 2,
    };
  });
}

/** Rims that came closer than the spacing of their points would spoil the quadrature. */
export function areClose(a: Obstacle, b: Obstacle): boolean {
  const reach = a.radius * (1 + a.ripple) + b.radius * (1 + b.ripple);
  return Math.hypot(a.centre[0] - b.centre[0], a.centre[1] - b.centre[1]) < reach + 0.15;
}
