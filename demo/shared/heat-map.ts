import { DECADES, type HeatMap } from './magnitudes.js';
import { legend, paintField, SEQUENTIAL } from './paint.js';

export function drawHeatMap(
  context: CanvasRenderingContext2D,
  { width, height, shares }: HeatMap,
): void {
  context.imageSmoothingEnabled = false;
  const field = paintField(width, height, SEQUENTIAL, (x, y) => shares[x + y * width]);
  context.drawImage(field, 0, 0, context.canvas.width, context.canvas.height);
}

export function heatMapLegend(): HTMLElement {
  return legend(SEQUENTIAL, `≤ 1e-${DECADES}`, 'largest entry');
}
