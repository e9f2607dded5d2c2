import { contours } from 'd3-contour';
import { DIVERGING, outline, paintField } from '../shared/paint.js';
import { cornersOf, GRID_COLS, GRID_ROWS, HEIGHT, WIDTH, type Body } from './bodies.js';

const CELL = WIDTH / GRID_COLS;
const STREAMLINE_SPACING = 0.17;

/** The pressure coefficient, 1 − speed², from differences of the stream function. */
function pressureAt(stream: Float64Array, x: number, y: number): number {
  const slope = (at: number, count: number, step: number): number => {
    const [back, ahead] = [Math.min(1, at), Math.min(1, count - 1 - at)];
    const middle = x + y * GRID_COLS;
    return (stream[middle + ahead * step] - stream[middle - back * step]) / ((back + ahead) * CELL);
  };
  return 1 - slope(x, GRID_COLS, 1) ** 2 - slope(y, GRID_ROWS, GRID_COLS) ** 2;
}

export function drawFlow(
  context: CanvasRenderingContext2D,
  stream: Float64Array,
  bodies: Body[],
  chosen: number,
): void {
  const scale = context.canvas.width / WIDTH;
  context.setTransform(scale, 0, 0, -scale, 0, context.canvas.height);
  context.imageSmoothingQuality = 'high';
  const pressure = paintField(
    GRID_COLS,
    GRID_ROWS,
    DIVERGING,
    (x, y) => 0.5 + 0.5 * Math.tanh(1.1 * pressureAt(stream, x, y)),
  );
  context.drawImage(pressure, 0, 0, WIDTH, HEIGHT);

  const levels = Array.from({ length: 120 }, (_, k) => (k - 50) * STREAMLINE_SPACING);
  const regions = contours().size([GRID_COLS, GRID_ROWS]).thresholds(levels)(Array.from(stream));
  context.beginPath();
  for (const ring of regions.flatMap(({ coordinates }) => coordinates.flat())) {
    // A contour is closed along the edge of the grid, which is no streamline.
    const isInside = ([x, y]: number[]): boolean =>
      x > 0 && y > 0 && x < GRID_COLS && y < GRID_ROWS;
    ring.forEach((point, k) =>
      context[k > 0 && isInside(point) && isInside(ring[k - 1]) ? 'lineTo' : 'moveTo'](
        point[0] * CELL,
        point[1] * CELL,
      ),
    );
  }
  Object.assign(context, { strokeStyle: 'rgb(20 24 40 / 45%)', lineWidth: 1.5 / scale }).stroke();

  bodies.forEach((body, index) => {
    const path = outline(cornersOf(body, 120));
    Object.assign(context, {
      fillStyle: '#23262f',
      strokeStyle: index === chosen ? '#ffc53d' : '#23262f',
      lineWidth: 4 / scale,
    });
    context.fill(path);
    context.stroke(path);
  });
}
