import { besselJ } from '../shared/bessel.js';
import type { Polygon } from './membrane.js';

function traced(count: number, point: (angle: number) => [number, number]): Polygon {
  return Array.from({ length: count }, (_, k) => point((2 * Math.PI * k) / count));
}

function polar(radius: (angle: number) => number): Polygon {
  return traced(240, (angle) => [
    radius(angle) * Math.sin(angle),
    -radius(angle) * Math.cos(angle),
  ]);
}

export const SHAPES = {
  disc: { name: 'The unit disc', polygon: polar(() => 1) },
  flower: { name: 'A flower', polygon: polar((angle) => 0.78 + 0.2 * Math.cos(5 * angle)) },
  heart: {
    name: 'A heart',
    polygon: traced(240, (t) => [
      0.98 * Math.sin(t) ** 3,
      -0.15 - (13 * Math.cos(t) - 5 * Math.cos(2 * t) - 2 * Math.cos(3 * t) - Math.cos(4 * t)) / 16,
    ]),
  },
  corner: {
    name: 'An L',
    polygon: [
      [-0.9, -0.9],
      [0.001, -0.9],
      [0.001, 0.001],
      [0.9, 0.001],
      [0.9, 0.9],
      [-0.9, 0.9],
    ] as Polygon,
  },
};

/**
 * The lowest frequencies of the unit disc: the zeros of the Bessel functions, twice each but for
 * J₀.
 */
export function discFrequencies(count: number): number[] {
  const zeros: number[] = [];
  for (let n = 0; n < count; n++) {
    for (let x = n + 1; x < count + 3; x++) {
      let [low, high] = [x, x + 1];
      if (besselJ(n, low) * besselJ(n, high) > 0) continue;
      while (high - low > 1e-9) {
        const middle = (low + high) / 2;
        [low, high] = besselJ(n, low) * besselJ(n, middle) > 0 ? [middle, high] : [low, middle];
      }
      zeros.push(low, ...(n > 0 ? [low] : []));
    }
  }
  return zeros.sort((p, q) => p - q).slice(0, count);
}
