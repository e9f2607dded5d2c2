// Colour maps that are even in perceived lightness, and the canvases that use them.
import { lab, rgb } from 'd3-color';
import { interpolateLab } from 'd3-interpolate';
import { interpolateViridis } from 'd3-scale-chromatic';
import { box, element } from './dom.js';

/** From a share between 0 and 1 to a CSS colour. */
export type ColourMap = (share: number) => string;

const [toBlue, toRed] = [lab(38, 8, -56), lab(38, 56, 36)].map((end) =>
  interpolateLab(lab(95, 0, 0), end),
);

export const SEQUENTIAL: ColourMap = interpolateViridis;
export const DIVERGING: ColourMap = (share) =>
  share < 0.5 ? toBlue(1 - 2 * share) : toRed(2 * share - 1);

const tables = new Map<ColourMap, number[][]>();

/** A canvas with one pixel for each value; `shareAt` gives its place on the map. */
export function paintField(
  width: number,
  height: number,
  map: ColourMap,
  shareAt: (x: number, y: number) => number,
): OffscreenCanvas {
  if (!tables.has(map))
    tables.set(
      map,
      Array.from({ length: 256 }, (_, k) => rgb(map(k / 255))).map(({ r, g, b }) => [r, g, b, 255]),
    );
  const [table, image] = [tables.get(map)!, new ImageData(width, height)];
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      image.data.set(
        table[Math.round(255 * Math.min(1, Math.max(0, shareAt(x, y) || 0)))],
        4 * (x + y * width),
      );
    }
  }
  const canvas = new OffscreenCanvas(width, height);
  canvas.getContext('2d')!.putImageData(image, 0, 0);
  return canvas;
}

export function legend(map: ColourMap, low: string, high: string): HTMLElement {
  const bar = element('i');
  bar.style.background = `linear-gradient(to right, ${Array.from({ length: 11 }, (_, k) => map(k / 10)).join()})`;
  return box('legend hint', low, bar, high);
}

export function view(
  width: number,
  height: number,
  label: string,
  className = '',
): CanvasRenderingContext2D {
  return element('canvas', {
    width,
    height,
    className: `view ${className}`,
    role: 'img',
    ariaLabel: label,
  }).getContext('2d')!;
}

/** Where a pointer is, as shares of the canvas's width and height. */
export function pointerAt(
  { canvas }: CanvasRenderingContext2D,
  { clientX, clientY }: MouseEvent,
): [number, number] {
  const { left, top, width, height } = canvas.getBoundingClientRect();
  return [(clientX - left) / width, (clientY - top) / height];
}

export function outline(points: readonly (readonly number[])[]): Path2D {
  const path = new Path2D();
  for (const [x, y] of points) path.lineTo(x, y);
  path.closePath();
  return path;
}

/** The present value of a colour of the style sheet, which a canvas cannot take as a variable. */
export function themeColour(name: 'text' | 'muted' | 'line' | 'accent' | 'warm' | 'card'): string {
  const probe = document.body.appendChild(element('span'));
  probe.style.color = `var(--${name})`;
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

export function onThemeChange(redraw: () => void): void {
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', redraw);
}
