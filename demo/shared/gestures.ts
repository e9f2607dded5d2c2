// A canvas that takes a finger, a mouse or the keyboard.
import { pointerAt } from './paint.js';

export type Point = readonly [x: number, y: number];

const ARROWS: Record<string, Point> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, 1],
  ArrowDown: [0, -1],
};

export interface Gestures {
  press(at: Point): void;
  /** Only while it is pressed. */
  drag(to: Point): void;
  release?(): void;
  /** By one step. */
  arrow(direction: Point): void;
  /** Enter or the space bar. */
  enter?(): void;
}

/** Places are in a scene of this size, with y upwards. */
export function onGestures(
  stage: CanvasRenderingContext2D,
  [width, height]: Point,
  gestures: Gestures,
): void {
  const { canvas } = stage;
  const placeOf = (event: PointerEvent): Point => {
    const [x, y] = pointerAt(stage, event);
    return [x * width, (1 - y) * height];
  };
  Object.assign(canvas, { tabIndex: 0, role: 'application' });
  canvas.onpointerdown = (event) => {
    if (!event.isPrimary) return;
    canvas.setPointerCapture(event.pointerId);
    gestures.press(placeOf(event));
  };
  canvas.onpointermove = (event) => {
    if (event.isPrimary && canvas.hasPointerCapture(event.pointerId)) gestures.drag(placeOf(event));
  };
  canvas.onlostpointercapture = (event) => event.isPrimary && gestures.release?.();
  canvas.onkeydown = (event) => {
    if (event.key in ARROWS) gestures.arrow(ARROWS[event.key]);
    else if (gestures.enter && ['Enter', ' '].includes(event.key)) gestures.enter();
    else return;
    event.preventDefault();
  };
}

/** The index of the nearest, or −1 if there are none. */
export function nearest(
  [x, y]: Point,
  places: readonly Point[],
  sizes?: readonly number[],
): number {
  const distances = places.map(
    (place, k) => Math.hypot(x - place[0], y - place[1]) / (sizes?.[k] ?? 1),
  );
  return distances.indexOf(Math.min(...distances));
}
