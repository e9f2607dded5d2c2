import type { Point } from '../shared/gestures.js';
import { outline, SEQUENTIAL, themeColour } from '../shared/paint.js';
import type { Load } from './plate.js';
import { DEPTH, LENGTH, lowerEdge, type Hole } from './shape.js';
import type { Deformed } from './worker.js';

/** The picture's size in mm, and where the foot of the wall is in it. */
export const SCENE: Point = [192, 128];
export const ORIGIN: Point = [10, 8];
export const NEWTONS_PER_MM = 200;

/** The largest movement is drawn this long. */
const EXAGGERATED = 6;
const SHADES = 64;

export function largestMove({ right, up }: Deformed): number {
  return right.reduce((most, move, e) => Math.max(most, Math.hypot(move, up[e])), 0);
}

/** Corners and loads make single cells peak, so the colours end at the stress that 1 cell in 200 passes. */
export function stressScale({ stress }: Deformed): number {
  return stress.toSorted()[Math.floor(0.995 * stress.length)];
}

function inScene(context: CanvasRenderingContext2D): void {
  const scale = context.canvas.width / SCENE[0];
  context.setTransform(
    scale,
    0,
    0,
    -scale,
    scale * ORIGIN[0],
    context.canvas.height - scale * ORIGIN[1],
  );
}

export function paintShape(
  shape: Deformed,
  { width, height }: HTMLCanvasElement,
): HTMLCanvasElement {
  const context = Object.assign(document.createElement('canvas'), { width, height }).getContext(
    '2d',
  )!;
  const { cells, cols, spacing, right, up, stress } = shape;
  const [gain, top] = [EXAGGERATED / (largestMove(shape) || 1), stressScale(shape) || 1];
  const colours = Array.from({ length: SHADES }, (_, k) => SEQUENTIAL(k / (SHADES - 1)));
  inScene(context);
  cells.forEach((cell, e) => {
    context.fillStyle = colours[Math.min(SHADES - 1, Math.floor((SHADES * stress[e]) / top))];
    // Cells overlap, so that no seam opens where they are stretched.
    const [x, y] = [((cell % cols) - 0.3) * spacing, (Math.floor(cell / cols) - 0.3) * spacing];
    context.fillRect(x + gain * right[e], y + gain * up[e], 1.6 * spacing, 1.6 * spacing);
  });
  return context.canvas;
}

export interface Marks {
  /** Those that the picture does not have yet. */
  holes: Hole[];
  loads: Load[];
  cursor?: Hole;
}

function circle({ centre, radius }: Hole): Path2D {
  const path = new Path2D();
  path.arc(...centre, radius, 0, 2 * Math.PI);
  return path;
}

function arrow({ at: [x, y], force }: Load): Path2D {
  const length = Math.hypot(...force) / NEWTONS_PER_MM;
  const head = Math.min(4, length);
  const half = [
    [0, 0.7],
    [length - head, 0.7],
    [length - head, 2.2],
  ];
  const path = new Path2D();
  const placed = new DOMMatrix().translate(x, y).rotateFromVector(...force);
  path.addPath(
    outline([...half, [length, 0], ...half.map(([along, across]) => [along, -across]).reverse()]),
    placed,
  );
  return path;
}

export function drawBracket(
  stage: CanvasRenderingContext2D,
  picture: HTMLCanvasElement | undefined,
  { holes, loads, cursor }: Marks,
): void {
  stage.reset();
  if (picture) stage.drawImage(picture, 0, 0);
  inScene(stage);
  stage.globalCompositeOperation = 'destination-out';
  for (const hole of holes) stage.fill(circle(hole));
  stage.globalCompositeOperation = 'source-over';

  const edge = Array.from({ length: 41 }, (_, k) => [
    (LENGTH * k) / 40,
    lowerEdge((LENGTH * k) / 40),
  ]);
  Object.assign(stage, {
    strokeStyle: themeColour('muted'),
    fillStyle: themeColour('muted'),
    lineWidth: 0.3,
  });
  stage.fillRect(-4, -4, 4, DEPTH + 8);
  stage.setLineDash([1.5, 1.5]);
  stage.stroke(outline([...edge, [LENGTH, DEPTH], [0, DEPTH]]));
  stage.setLineDash([]);

  Object.assign(stage, {
    strokeStyle: themeColour('card'),
    fillStyle: themeColour('warm'),
    lineWidth: 0.8,
  });
  for (const path of loads.map(arrow)) {
    stage.stroke(path);
    stage.fill(path);
  }
  if (cursor) Object.assign(stage, { strokeStyle: themeColour('warm') }).stroke(circle(cursor));
}
