// The handles: where each belongs in the picture, and where it is now.
import { nearest, type Point } from '../shared/gestures.js';
import { HEIGHT, SIZES, WIDTH } from './model.js';

/** The steps along this number's powers spread evenly, however few of them are taken. */
const PLASTIC = 1.324717957244746;
/** A move is made in such steps, so that a handle pushes its neighbours ahead and does not pass them. */
const STEP = 0.004;

const REST = Array.from({ length: SIZES[0].count }, (_, k): Point => {
  const [across, up] = [1, 2].map((power) => (0.5 + k / PLASTIC ** power) % 1);
  return [WIDTH * across, HEIGHT * up];
});

export function within([x, y]: Point): Point {
  return [Math.min(WIDTH, Math.max(0, x)), Math.min(HEIGHT, Math.max(0, y))];
}

/** From 1 at the centre smoothly to 0 at the radius. */
function falloff([x, y]: Point, centre: Point, radius: number): number {
  const distance = Math.hypot(x - centre[0], y - centre[1]);
  return distance < radius ? (1 - (distance / radius) ** 2) ** 2 : 0;
}

/** A smaller size uses the first of them. The others still move, so that a change of size keeps the shape. */
export class Handles {
  chosen = 0;
  private count = REST.length;
  private all = REST;

  get places(): Point[] {
    return this.all.slice(0, this.count);
  }

  /** Four numbers for each: its place, and its place at rest. */
  get entries(): Float32Array<ArrayBuffer> {
    return new Float32Array(this.places.flatMap((place, k) => [...place, ...REST[k]]));
  }

  use(count: number): void {
    this.count = count;
    if (this.chosen >= count) this.chooseNear(this.all[this.chosen]);
  }

  chooseNear(place: Point): void {
    this.chosen = nearest(place, this.places);
  }

  chooseNext(): void {
    this.chosen = (this.chosen + 1) % this.count;
  }

  /** Moves the chosen one. Those within `reach` of it follow in part. */
  move([right, up]: Point, reach: number): void {
    const steps = Math.ceil(Math.hypot(right, up) / STEP);
    for (let step = 0; step < steps; step++) {
      const centre = this.all[this.chosen];
      this.all = this.all.map((place, k) => {
        const share = (k === this.chosen ? 1 : falloff(place, centre, reach)) / steps;
        return share ? within([place[0] + share * right, place[1] + share * up]) : place;
      });
    }
  }

  /** Turns the middle of the picture. The opposite angle undoes it. */
  twist(angle: number): void {
    const centre: Point = [WIDTH / 2, HEIGHT / 2];
    this.all = this.all.map((place) => {
      const turn = angle * falloff(place, centre, HEIGHT / 2);
      const [x, y] = [place[0] - centre[0], place[1] - centre[1]];
      const [cos, sin] = [Math.cos(turn), Math.sin(turn)];
      return [centre[0] + cos * x - sin * y, centre[1] + sin * x + cos * y];
    });
  }

  reset(): void {
    this.all = REST;
  }
}
