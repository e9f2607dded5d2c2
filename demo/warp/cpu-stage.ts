// The same plan with no WebGPU. Loops take the place of the shaders of warp.wgsl.
import { createContext, Matrix, type Context, type RealArray } from 'trilith';
import { DeviceMatrix, record } from 'trilith/blas';
import { element } from '../shared/dom.js';
import { HEIGHT, SHIFT, WIDTH, type Size } from './model.js';
import { pictureOf } from './picture.js';
import type { Scene, Stage } from './stage.js';

export class CpuStage implements Stage {
  readonly backend = 'cpu';
  readonly canvas = element('canvas');

  static async open(): Promise<CpuStage> {
    return new CpuStage(await createContext({ backend: 'cpu', threads: 1 }));
  }

  private constructor(private readonly context: Context) {}

  async prepare(size: Size): Promise<Scene> {
    const [{ context, canvas }, { count, width, height }] = [this, size];
    const K = await DeviceMatrix.zeros(count, count, { context });
    const W = await DeviceMatrix.zeros(count, 2, { context });
    const plan = await record((ops) => ops.cholesky(K).solve(W), { context });
    const [picture, frame] = [pictureOf(size), new ImageData(width, height)];
    Object.assign(canvas, { width, height });
    return {
      size,
      async draw(handles) {
        const entry = (i: number, j: number): number =>
          basis(size, handles[4 * i] - handles[4 * j], handles[4 * i + 1] - handles[4 * j + 1]) +
          (i === j ? SHIFT : 0);
        const side = (i: number, axis: number): number =>
          handles[4 * i + 2 + axis] - handles[4 * i + axis];
        await K.write(Matrix.fromFunction(count, count, entry, { dtype: 'f32' }));
        await W.write(Matrix.fromFunction(count, 2, side, { dtype: 'f32' }));
        plan.run();
        await plan.check();
        paint(size, meshOf(size, handles, (await W.download()).data), picture, frame);
        canvas.getContext('2d')!.putImageData(frame, 0, 0);
      },
      dispose: () => [plan, K, W].forEach((owner) => owner.dispose()),
    };
  }

  dispose(): void {
    this.context.dispose();
  }
}

function basis({ sharpness }: Size, right: number, up: number): number {
  return 1 / (1 + sharpness * (right * right + up * up));
}

/** For each corner of the mesh, from the top left: the column and row of the picture that it shows. */
function meshOf(size: Size, handles: Float32Array, weights: RealArray): Float32Array {
  const { count, cols, rows, width, height } = size;
  const mesh = new Float32Array(2 * (cols + 1) * (rows + 1));
  for (let row = 0, at = 0; row <= rows; row++)
    for (let col = 0; col <= cols; col++) {
      const [x, y] = [(col / cols) * WIDTH, (1 - row / rows) * HEIGHT];
      let [right, up] = [x, y];
      for (let j = 0; j < count; j++) {
        const share = basis(size, x - handles[4 * j], y - handles[4 * j + 1]);
        right += share * weights[j];
        up += share * weights[count + j];
      }
      mesh[at++] = (right / WIDTH) * width - 0.5;
      mesh[at++] = (1 - up / HEIGHT) * height - 0.5;
    }
  return mesh;
}

function paint(
  { cols, rows, width, height }: Size,
  mesh: Float32Array,
  { data: picture }: ImageData,
  { data: frame }: ImageData,
): void {
  for (let y = 0, at = 0; y < height; y++)
    for (let x = 0; x < width; x++) {
      const col = ((x + 0.5) / width) * cols;
      const row = ((y + 0.5) / height) * rows;
      const across = Math.max(0, Math.min(width - 1.001, between(mesh, cols + 1, 2, col, row, 0)));
      const down = Math.max(0, Math.min(height - 1.001, between(mesh, cols + 1, 2, col, row, 1)));
      for (let colour = 0; colour < 3; colour++)
        frame[at++] = between(picture, width, 4, across, down, colour);
      frame[at++] = 255;
    }
}

/** One part of a grid's points, which have `parts` numbers each, interpolated at (x, y). */
function between(
  grid: ArrayLike<number>,
  width: number,
  parts: number,
  x: number,
  y: number,
  part: number,
): number {
  const above = parts * ((x | 0) + (y | 0) * width) + part;
  const below = above + parts * width;
  const top = grid[above] + (x - (x | 0)) * (grid[above + parts] - grid[above]);
  const bottom = grid[below] + (x - (x | 0)) * (grid[below + parts] - grid[below]);
  return top + (y - (y | 0)) * (bottom - top);
}
