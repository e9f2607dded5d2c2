import type { Size } from './model.js';

/** Where the frames are computed and drawn. Its calls must not overlap. */
export interface Stage {
  readonly canvas: HTMLCanvasElement;
  readonly backend: 'gpu' | 'cpu';
  /** Records the plan for this size. */
  prepare(size: Size): Promise<Scene>;
  dispose(): void;
}

export interface Scene {
  readonly size: Size;
  /** Takes the handles' `entries`, and resolves when the frame is finished. */
  draw(handles: Float32Array<ArrayBuffer>): Promise<void>;
  dispose(): void;
}
