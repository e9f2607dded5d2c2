// Takes the pictures of the home page from the demos themselves. Usage: npm run pictures [-- demo/drum …]
import fs from 'node:fs';
import path from 'node:path';
import { CANVAS_FLAGS, openPage } from './chromium.js';
import { root } from './paths.js';

const press = (page, name) => page.getByRole('button', { name, exact: true }).click();

/** For each page: what to take, and what to do first. */
const SHOTS = {
  'demo/solve': ['canvas'],
  'demo/drum': ['canvas', (page) => page.getByLabel('Shape').selectOption('flower')],
  'demo/airflow': ['canvas'],
  'demo/waves': ['canvas'],
  'demo/bracket': ['canvas', (page) => page.getByText(/^Mode 1/).waitFor()],
  'demo/warp': ['.layers', (page) => page.getByLabel('Size').selectOption('512 handles')],
  'demo/regression': ['figure'],
  'demo/compression': ['canvas'],
  'demo/inside': [
    'canvas',
    async (page) => {
      for (let step = 0; step < 6; step++) await press(page, 'Step');
    },
  ],
  'demo/doctor': [
    '#findings',
    async (page) => {
      await press(page, 'Run');
      await page.waitForSelector('[data-state=sound]');
    },
  ],
  bench: [
    'figure',
    async (page) => {
      await press(page, 'Run');
      await page.waitForSelector('h2:text-is("gemm-k32")');
      await press(page, 'Cancel');
    },
  ],
};

/** Centred on a plain ground of 640 × 400. */
async function framed(png) {
  const image = await createImageBitmap(new Blob([Uint8Array.from(png)]));
  const context = new OffscreenCanvas(640, 400).getContext('2d');
  const scale = Math.min(640 / image.width, 400 / image.height);
  const [width, height] = [scale * image.width, scale * image.height];
  context.fillStyle = getComputedStyle(document.querySelector('.card')).backgroundColor;
  context.fillRect(0, 0, 640, 400);
  context.imageSmoothingQuality = 'high';
  context.drawImage(image, (640 - width) / 2, (400 - height) / 2, width, height);
  const blob = await context.canvas.convertToBlob({ type: 'image/jpeg', quality: 0.8 });
  return [...new Uint8Array(await blob.arrayBuffer())];
}

const { page, close } = await openPage('demo/', CANVAS_FLAGS);
page.setDefaultTimeout(400_000);
await page.emulateMedia({ colorScheme: 'dark', reducedMotion: 'reduce' });
const base = new URL('..', page.url());
for (const [name, [selector, prepare]] of Object.entries(SHOTS)) {
  if (process.argv.length > 2 && !process.argv.includes(name)) continue;
  await page.goto(new URL(`${name}/`, base).href);
  await page.addStyleTag({
    content: 'canvas { border-radius: 0 !important; background: none !important }',
  });
  await prepare?.(page);
  await page.waitForSelector('body[aria-busy=false]');
  await page.waitForTimeout(1000);
  const png = await page.locator(selector).first().screenshot();
  fs.writeFileSync(
    path.join(root, 'demo/pictures', `${path.basename(name)}.jpg`),
    Buffer.from(await page.evaluate(framed, [...png])),
  );
}
await close();
