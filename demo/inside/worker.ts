import { matmul, Matrix, type Info } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { random } from 'trilith/gallery';
import { heatMapOf, type HeatMap } from '../shared/magnitudes.js';
import {
  relativeDistance,
  serve,
  stopwatch,
  type CallOptions,
  type Stats,
} from '../shared/service.js';
import { partsOf, STEPS, type Method } from './steps.js';
import { traceOf, type Strategy, type Trace } from './trace.js';

const PANELS = 8;

export interface Scene {
  method: Method;
  map: HeatMap;
  /** What was just done, and the panel's columns as shares of the order. */
  phase: 'start' | 'panel' | 'update' | 'done';
  from: number;
  to: number;
  stats: Stats;
}

class Run {
  private readonly order: number[];
  private done = 0;
  private ms = 0;
  private update?: () => Promise<unknown>;
  private residual = 0;

  constructor(
    private readonly method: Method,
    private readonly original: Matrix,
    readonly a: DeviceMatrix,
    private readonly options: Pick<CallOptions, 'context'>,
  ) {
    this.order = Array.from({ length: a.rows }, (_, i) => i);
  }

  async advance(): Promise<Scene> {
    const [{ a, update }, elapsed] = [this, stopwatch()];
    const width = a.rows / PANELS;
    if (this.done === PANELS) return this.scene('done');
    if (update) await update();
    this.update = update
      ? undefined
      : await STEPS[this.method](
          partsOf(a, this.done * width, (this.done + 1) * width),
          this.order,
          this.options,
        );
    // The last panel leaves nothing to update but the rows to its left.
    if (this.done === PANELS - 1) this.update = void (await this.update?.());
    await a.view(0, 0, 1, 1).download();
    this.ms += elapsed();
    if (this.update) return this.scene('panel');
    return this.scene(++this.done === PANELS ? 'done' : 'update');
  }

  async scene(phase: Scene['phase']): Promise<Scene> {
    const held = await this.a.download();
    const n = held.rows;
    const shown =
      this.method === 'cholesky'
        ? Matrix.fromFunction(n, n, (i, j) => (i < j ? 0 : held.get(i, j)))
        : held;
    if (phase !== 'panel') this.residual = await this.residualOf(held);
    const { context } = this.options;
    const info: Info = {
      backend: context.adapter ? 'gpu' : 'cpu',
      precision: 'single',
      method: this.method,
    };
    const panel = this.done - +(phase === 'update');
    const stats = { size: `${n} × ${n}`, info, ms: this.ms, residual: this.residual };
    return {
      method: this.method,
      map: heatMapOf(shown),
      phase,
      from: panel / PANELS,
      to: (panel + 1) / PANELS,
      stats,
    };
  }

  /**
   * The finished factors, together with what remains to be factored, must give back the original.
   */
  private async residualOf(held: Matrix): Promise<number> {
    const { original, method, order } = this;
    const [n, finished] = [held.rows, (this.done * held.rows) / PANELS];
    if (method === 'qr') {
      const [now, before] = await Promise.all(
        [held, original].map((m) => matmul(m.transpose(), m, { precision: 'double' })),
      );
      return relativeDistance(now.data, before.data);
    }
    const entry = (i: number, j: number): number =>
      method === 'cholesky' ? held.get(Math.max(i, j), Math.min(i, j)) : held.get(i, j);
    const l = Matrix.fromFunction(n, n, (i, j) =>
      j < finished && (i > j || (i === j && method === 'cholesky')) ? entry(i, j) : +(i === j),
    );
    const u = Matrix.fromFunction(n, n, (i, j) => (i <= j || j >= finished ? entry(i, j) : 0));
    return relativeDistance(
      (await matmul(l, u)).data,
      Matrix.fromFunction(n, n, (i, j) => original.get(order[i], j)).data,
    );
  }
}

interface Problem {
  method: Method;
  order: number;
}

function matrixOf({ method, order }: Problem): Matrix {
  const noise = random(order);
  const smooth = (i: number, j: number): number =>
    Math.exp((-5 * Math.abs(i - j)) / order) * Math.cos((25 * (i - j)) / order);
  const entry = (i: number, j: number): number =>
    smooth(i, j) + (i === j ? 3 : method === 'cholesky' ? 0 : 0.002 * noise.get(i, j));
  return Matrix.fromFunction(order, order, entry, { dtype: 'f32' });
}

let run: Run | undefined;

const service = {
  async start(problem: Problem, { context }: CallOptions): Promise<Scene> {
    const [{ method }, original] = [problem, matrixOf(problem)];
    run?.a.dispose();
    run = new Run(method, original, await DeviceMatrix.upload(original, { context }), { context });
    return run.scene('start');
  },

  async compare(
    problem: Problem,
    { signal, onProgress }: CallOptions,
  ): Promise<Record<Strategy, Trace>> {
    const a = matrixOf(problem);
    const trace = (panels: Strategy, before: number): Promise<Trace> =>
      traceOf(problem.method, a, panels, {
        signal,
        onProgress: (done) => onProgress(before + done / 2),
      });
    return { cpu: await trace('cpu', 0), gpu: await trace('gpu', 0.5) };
  },

  /** With `toEnd` it goes on until it is finished or aborted; an abort falls between half steps. */
  async advance(toEnd: boolean, { signal, onProgress }: CallOptions): Promise<Scene> {
    for (;;) {
      const scene = await run!.advance();
      onProgress(scene.to);
      if (!toEnd || scene.phase === 'done' || signal.aborted) return scene;
      await new Promise((resolve) => setTimeout(resolve));
    }
  },
};

export type Service = typeof service;
serve(service);
