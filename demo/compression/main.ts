import { Chart, POWER_LABELS } from '../shared/chart.js';
import { Demo } from '../shared/demo.js';
import { box, element, filePicker, hint, slider } from '../shared/dom.js';
import { themeColour, view } from '../shared/paint.js';
import { paintLandscape } from './landscape.js';
import type { Service } from './worker.js';
import source from './worker.ts?raw';

const demo = await Demo.start<Service>(
  new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }),
);
const [original, compressed] = [
  view(4, 3, 'The original picture'),
  view(4, 3, 'The compressed picture'),
];
const caption = hint();
const chart = new Chart('The singular values, those kept and those dropped');
const rank = slider('Rank', { min: 1, max: 200, value: 12 }, () => void compress(), true);
const size = slider(
  'Longer side, pixels',
  { min: 128, max: 2048, step: 64, value: demo.hasHardware ? 1024 : 512 },
  () => void decompose(),
);
let own: ImageBitmap | undefined;
let decomposed: Awaited<ReturnType<Service['decompose']>> | undefined;

function put(context: CanvasRenderingContext2D, image: ImageData): void {
  Object.assign(context.canvas, { width: image.width, height: image.height });
  context.putImageData(image, 0, 0);
}

async function decompose(): Promise<void> {
  const picture = own ?? paintLandscape(size.value);
  const shrink = Math.min(1, size.value / Math.max(picture.width, picture.height));
  const [width, height] = [picture.width, picture.height].map((length) =>
    Math.ceil(length * shrink),
  );
  const scratch = new OffscreenCanvas(width, height).getContext('2d')!;
  Object.assign(scratch, { fillStyle: 'white', imageSmoothingQuality: 'high' }).fillRect(
    0,
    0,
    width,
    height,
  );
  scratch.drawImage(picture, 0, 0, width, height);
  const image = scratch.getImageData(0, 0, width, height);
  demo.cancel();
  const result = await demo.call('decompose', image);
  if (!result) return;
  decomposed = result;
  put(original, image);
  await compress();
}

async function compress(): Promise<void> {
  const result = await demo.call('compress', rank.value, true);
  if (!result || !decomposed) return;
  const { spectrum, stats } = decomposed;
  const percent = (share: number): string => `${(100 * share).toFixed(2)}%`;
  put(compressed, result.image);
  caption.textContent = `Rank ${result.rank}`;
  // By the Eckart-Young theorem the error is exactly the length of what was dropped.
  const predicted = Math.hypot(...spectrum.slice(result.rank)) / Math.hypot(...spectrum) || 0;
  demo.show(
    stats,
    ['Numbers stored', percent(result.stored)],
    ['Error', percent(result.error)],
    ['Error by the spectrum', percent(predicted)],
  );
  const shown = spectrum.map((value) => Math.max(1e-5, value / spectrum[0] || 0));
  chart.draw(() => ({
    data: [
      shown.map((_, k) => k + 1),
      shown.map((value, k) => (k < result.rank ? value : null)),
      shown.map((value, k) => (k + 1 < result.rank ? null : value)),
    ],
    series: [
      { label: 'kept', stroke: themeColour('accent'), width: 3 },
      { label: 'dropped', stroke: themeColour('muted'), width: 1.5 },
    ],
    x: { label: 'index' },
    y: { label: 'singular value', values: POWER_LABELS, grid: { show: false } },
    options: { scales: { y: { distr: 3 } } },
  }));
}

async function open(file: File): Promise<void> {
  const bitmap = await createImageBitmap(file).catch(() => undefined);
  if (!bitmap) return demo.fail(`${file.name} is not a picture that this browser can read.`);
  own = bitmap;
  await decompose();
}

demo.onBackend = () => void decompose();
demo.mount(
  'demo/compression/',
  source,
  [
    box(
      'pair',
      element('figure', {}, original.canvas, hint('Original')),
      element('figure', {}, compressed.canvas, caption),
    ),
    chart.node,
  ],
  [
    rank.node,
    size.node,
    filePicker('Or drop your own picture', 'image/*', (file) => void open(file)),
  ],
);
void decompose();
