import { factorize, type Complex, type ComplexMatrix, type Solver } from 'trilith';
import type { Point } from '../shared/gestures.js';
import { serve, stopwatch, type CallOptions, type Stats } from '../shared/service.js';
import {
  boundaryOf,
  byTable,
  incomingSide,
  phaseAt,
  scatteredAt,
  scatteringMatrix,
} from './boundary.js';
import { circleError } from './circle.js';
import { HEIGHT, WIDTH, type Obstacle } from './obstacles.js';

export interface Scene {
  obstacles: Obstacle[];
  wavelength: number;
  pointsPerWave: number;
  heading: number;
}

/** The whole wave on a grid, row by row from the top. */
export interface Wave extends Complex<Float64Array> {
  cols: number;
  rows: number;
  wasFactored: boolean;
  errorBound: number;
  stats: Stats;
}

let factored: { key: string; solver: Solver<ComplexMatrix> } | undefined;

const service = {
  /** While an obstacle is dragged, a coarse picture will do. */
  async wave(
    { heading, isDraft, ...scene }: Scene & { isDraft: boolean },
    options: CallOptions,
  ): Promise<Wave> {
    const boundary = boundaryOf(scene.obstacles, scene.wavelength, scene.pointsPerWave);
    const key = JSON.stringify([scene, options.context.backend]);
    const A = factored?.key === key ? undefined : scatteringMatrix(boundary);
    const [b, elapsed] = [incomingSide(boundary, heading), stopwatch()];
    if (A) {
      // #region
      // A and b are complex: { re, im }. When an obstacle or the wavelength changes:
      const solver = await factorize(A, options);
      // #endregion
      factored?.solver.dispose();
      factored = { key, solver };
    }
    const { solver } = factored!;
    // #region
    // For each heading of the wave:
    const { x, backwardError, errorBound, info } = await solver.solve(b, options);
    // #endregion
    const stats = {
      size: `${b.re.length} × ${b.re.length}`,
      info,
      ms: elapsed(),
      residual: backwardError,
    };

    const perUnit = isDraft ? Math.ceil(6 / scene.wavelength) : 40;
    const [cols, rows] = [WIDTH * perUnit, HEIGHT * perUnit];
    const places = Array.from({ length: cols * rows }, (_, at): Point => [
      ((at % cols) + 0.5) / perUnit,
      HEIGHT - (Math.floor(at / cols) + 0.5) / perUnit,
    ]);
    const { re, im } = scatteredAt(boundary, x, places, byTable(2 * boundary.wavenumber * WIDTH));
    places.forEach((place, at) => {
      const phase = phaseAt(boundary, heading, ...place);
      re[at] += Math.cos(phase);
      im[at] += Math.sin(phase);
    });
    return { re, im, cols, rows, wasFactored: !!A, errorBound, stats };
  },

  async circle(
    { wavelength, pointsPerWave }: Scene,
    options: CallOptions,
  ): Promise<{ error: number }> {
    return { error: await circleError(0.6, wavelength, pointsPerWave, options) };
  },
};

export type Service = typeof service;
serve(service);
