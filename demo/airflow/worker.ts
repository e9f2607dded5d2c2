import { factorize, solve, type Solver } from 'trilith';
import { serve, stopwatch, type CallOptions, type Stats } from '../shared/service.js';
import type { Body } from './bodies.js';
import { influenceMatrix, panelsOf, streamField, windSide } from './panels.js';

export interface Flow {
  bodies: Body[];
  stream: Float64Array;
  /** Of all the bodies together, on the chord of the first. */
  lift: number;
  wasFactored: boolean;
  stats: Stats;
}

let factored: { key: string; solver: Solver } | undefined;

const service = {
  async flow(
    { bodies, count, wind }: { bodies: Body[]; count: number; wind: number },
    options: CallOptions,
  ): Promise<Flow> {
    const panels = bodies.flatMap((body) => panelsOf(body, count));
    const key = JSON.stringify([bodies, count, options.context.backend]);
    const A = factored?.key === key ? undefined : influenceMatrix(bodies, panels);
    const [b, elapsed] = [windSide(panels, bodies.length, wind), stopwatch()];
    if (A) {
      // #region
      // When a body moves:
      const solver = await factorize(A, options);
      // #endregion
      factored?.solver.dispose();
      factored = { key, solver };
    }
    const { solver } = factored!;
    // #region
    // For each wind:
    const { x, backwardError, info } = await solver.solve(b, options);
    // #endregion
    const stats = {
      size: `${b.length} × ${b.length}`,
      info,
      ms: elapsed(),
      residual: backwardError,
    };
    const circulation = panels.reduce((sum, { length }, k) => sum + x[k] * length, 0);
    return {
      bodies,
      stream: streamField(panels, x, count, wind),
      lift: (-2 * circulation) / bodies[0].size,
      wasFactored: !!A,
      stats,
    };
  },

  /** The pressure coefficient around a cylinder that is alone in the stream. */
  async cylinder(
    count: number,
    options: CallOptions,
  ): Promise<{ degrees: number[]; pressure: number[] }> {
    const body: Body = { kind: 'cylinder', centre: [0, 0], size: 1, angle: 0 };
    const panels = panelsOf(body, count);
    const { x } = await solve(influenceMatrix([body], panels), windSide(panels, 1, 0), options);
    return {
      degrees: panels.map((_, k) => (360 * (k + 0.5)) / count),
      pressure: panels.map((_, k) => 1 - x[k] ** 2),
    };
  },
};

export type Service = typeof service;
serve(service);
