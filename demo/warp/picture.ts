// What is drawn: the picture that gets deformed, and the handles over it.
import { SEQUENTIAL } from '../shared/paint.js';
import type { Handles } from './handles.js';
import { HEIGHT, WIDTH, type Size } from './model.js';

const [ACROSS, DOWN] = [24, 15];
const GROUND = '#12141a';

/** Its rim has one colour, which is what lies beyond it too. */
export function pictureOf({ width, height }: Size): ImageData {
  const pen = new OffscreenCanvas(width, height).getContext('2d', { willReadFrequently: true })!;
  const side = width / ACROSS;
  pen.fillStyle = GROUND;
  pen.fillRect(0, 0, width, height);
  for (let col = 0; col < ACROSS; col++)
    for (let row = 0; row < DOWN; row++) {
      pen.fillStyle = SEQUENTIAL(
        0.1 + (0.6 * (col + row)) / (ACROSS + DOWN) + 0.14 * ((col + row) % 2),
      );
      pen.fillRect((col + 0.05) * side, (row + 0.05) * side, 0.9 * side, 0.9 * side);
    }
  pen.font = `bold ${0.34 * height}px system-ui, sans-serif`;
  Object.assign(pen, { textAlign: 'center', textBaseline: 'middle', lineJoin: 'round' });
  Object.assign(pen, { fillStyle: '#f6f5f1', strokeStyle: GROUND, lineWidth: 0.3 * side });
  pen.strokeText('Trilith', width / 2, height / 2);
  pen.fillText('Trilith', width / 2, height / 2);
  return pen.getImageData(0, 0, width, height);
}

export function drawHandles(
  pen: CanvasRenderingContext2D,
  { places, chosen }: Handles,
  reach: number,
): void {
  const scale = pen.canvas.width / WIDTH;
  const circle = (k: number, radius: number): void => {
    pen.beginPath();
    pen.arc(scale * places[k][0], scale * (HEIGHT - places[k][1]), scale * radius, 0, 2 * Math.PI);
    pen.stroke();
  };
  pen.reset();
  Object.assign(pen, { fillStyle: '#ffffff', strokeStyle: GROUND, lineWidth: 3 });
  places.forEach((_, k) => (circle(k, 0.005), pen.fill()));
  pen.fillStyle = '#ffa866';
  circle(chosen, 0.016);
  pen.fill();
  pen.strokeStyle = pen.fillStyle;
  pen.setLineDash([10, 10]);
  circle(chosen, reach);
}
