// The one case with a known answer.
import { solve, type ComputeOptions } from 'trilith';
import type { Point } from '../shared/gestures.js';
import { boundaryOf, incomingSide, scatteredAt, scatteringMatrix, seriesAt } from './boundary.js';

/** The largest difference from the series, for an incoming wave of height 1, around a circle of this radius. */
export async function circleError(
  radius: number,
  wavelength: number,
  pointsPerWave: number,
  options: ComputeOptions = {},
): Promise<number> {
  const boundary = boundaryOf(
    [{ centre: [0, 0], radius, lobes: 0, ripple: 0 }],
    wavelength,
    pointsPerWave,
  );
  const { x } = await solve(scatteringMatrix(boundary), incomingSide(boundary, 0), options);
  const places = Array.from({ length: 12 }, (_, k): Point => [
    2 * radius * Math.cos(k),
    2 * radius * Math.sin(k),
  ]);
  const { re, im } = scatteredAt(boundary, x, places);
  const errors = places.map((place, k) => {
    const exact = seriesAt(boundary.wavenumber, radius, place);
    return Math.hypot(re[k] - exact.re, im[k] - exact.im);
  });
  return Math.max(...errors);
}
