// The demo of plans. Its tests on the GPU follow each other on one page, since its kernels take long to compile.
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { createContext, Matrix, solve } from 'trilith';
import { Handles } from '../../demo/warp/handles.ts';
import { HEIGHT, SHIFT, SIZES, WIDTH } from '../../demo/warp/model.ts';
import { CANVAS_FLAGS, openPage } from '../../scripts/chromium.js';

const [SIZE, REACH, KEY_STEP] = [SIZES.at(-1), 0.3, 0.02];
let page, errors, close, atRest;
/** They get the same moves as the page's. */
const handles = new Handles();
handles.use(SIZE.count);

/** Logs the device's own calls. It can also slow frames down, and spoil the handles on their way. */
function spyOnWebGpu() {
  const spy = (window.spy = { calls: [], delayMs: 700, isSpoiling: false });
  const around = ({ prototype }, name, wrapper) => {
    const original = prototype[name];
    prototype[name] = function (...args) {
      return wrapper(() => original.apply(this, args), args);
    };
  };
  for (const [owner, ...names] of [
    [GPUBuffer, 'mapAsync'],
    [GPUDevice, 'createBuffer', 'createBindGroup', 'createCommandEncoder'],
    [GPUCommandEncoder, 'beginComputePass', 'beginRenderPass'],
    [GPUQueue, 'submit'],
  ])
    for (const name of names) around(owner, name, (call) => (spy.calls.push(name), call()));
  around(GPUCanvasContext, 'configure', (call, [{ device }]) => ((spy.device = device), call()));
  around(GPUQueue, 'writeBuffer', (call, args) => (spy.isSpoiling && (args[2][0] = NaN), call()));
  around(GPUQueue, 'onSubmittedWorkDone', (call) =>
    Promise.all([call(), new Promise((resolve) => setTimeout(resolve, spy.delayMs))]),
  );
}

beforeAll(async () => {
  ({ page, errors, close } = await openPage('demo/doctor/', CANVAS_FLAGS));
  page.setDefaultTimeout(100_000);
  await page.addInitScript(spyOnWebGpu);
  await page.goto(new URL('/demo/warp/', page.url()).href);
});
afterAll(() => close?.());
afterEach(() => expect(errors.splice(0)).toEqual([]));

const idle = () => page.waitForSelector('body[aria-busy=false]');
const fact = async (term) => (await idle(), page.locator(`dt:text-is("${term}") + dd`).innerText());
const overlay = () => page.locator('canvas.interactive');
const setSpy = (changes) =>
  page.evaluate((given) => void Object.assign(window.spy, given), changes);

/** What the screen shows below the handles. */
async function pixels() {
  await idle();
  const style = 'canvas.interactive { opacity: 0 } canvas { border-radius: 0 !important }';
  const png = await page.locator('.ground canvas').screenshot({ style });
  const { width, height, text } = await page.evaluate(async (base64) => {
    const image = await createImageBitmap(new Blob([Uint8Array.fromBase64(base64)]));
    const { width, height } = image;
    const pen = new OffscreenCanvas(width, height).getContext('2d');
    pen.drawImage(image, 0, 0);
    const { buffer } = pen.getImageData(0, 0, width, height).data;
    return { width, height, text: new Uint8Array(buffer).toBase64() };
  }, png.toString('base64'));
  return { width, height, data: Buffer.from(text, 'base64') };
}

function colourAt({ width, height, data }, [x, y]) {
  const [col, row] = [(x / WIDTH) * width, (1 - y / HEIGHT) * height].map((at, axis) =>
    Math.max(2, Math.min([width, height][axis] - 3, at - 0.5)),
  );
  const blend = (at, value) =>
    (1 - (at % 1)) * value(Math.floor(at)) + (at % 1) * value(Math.floor(at) + 1);
  return [0, 1, 2].map((k) => blend(row, (i) => blend(col, (j) => data[4 * (j + i * width) + k])));
}

/** The deformation by `solve` in double precision, as a function from a point to the one that it shows. */
async function deformation(centres) {
  const { entries, places } = handles;
  const basis = (p, q) => 1 / (1 + SIZE.sharpness * ((p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2));
  const n = places.length;
  const context = await createContext({ backend: 'cpu' });
  const { x: weights } = await solve(
    Matrix.fromFunction(n, n, (i, j) => basis(centres[i], centres[j]) + (i === j ? SHIFT : 0)),
    Matrix.fromFunction(n, 2, (i, axis) => entries[4 * i + 2 + axis] - places[i][axis]),
    { context },
  );
  context.dispose();
  return (point) =>
    point.map((start, axis) =>
      places.reduce((sum, place, j) => sum + weights.get(j, axis) * basis(point, place), start),
    );
}

/** At the corners of the mesh, the screen must show the picture at rest as `solve` deforms it. */
async function expectDrawnAsSolved() {
  const drawn = await pixels();
  const meanError = (sourceOf) => {
    let sum = 0;
    for (let col = 1; col < SIZE.cols; col++)
      for (let row = 1; row < SIZE.rows; row++) {
        const point = [(WIDTH * col) / SIZE.cols, (HEIGHT * row) / SIZE.rows];
        const expected = colourAt(atRest, sourceOf(point));
        colourAt(drawn, point).forEach((level, k) => (sum += Math.abs(level - expected[k])));
      }
    return sum / (3 * (SIZE.cols - 1) * (SIZE.rows - 1));
  };
  const right = await deformation(handles.places);
  const withMatrixAtRest = await deformation(new Handles().places);
  const twoPixelsOff = (point) => right(point).map((at) => at + (2 * HEIGHT) / SIZE.height);
  const [error, ...ofWrongOnes] = [right, withMatrixAtRest, twoPixelsOff].map(meanError);
  // In levels of 255. The screen resamples the picture, and that blurs its edges.
  const limit = 5;
  expect(error).toBeLessThan(limit);
  expect(Math.min(...ofWrongOnes)).toBeGreaterThan(limit);
}

async function reset() {
  await page.getByRole('button', { name: 'Reset' }).click();
  handles.reset();
  atRest = await pixels();
}

/** Places are in the scene. `send` gets the phase of the gesture, and its pixel. */
async function drag(send, ...places) {
  await overlay().scrollIntoViewIfNeeded();
  const { x, y, width, height } = await overlay().boundingBox();
  for (const [k, [across, up]] of places.entries()) {
    const pixel = { x: x + (across / WIDTH) * width, y: y + (1 - up / HEIGHT) * height };
    await send(k ? 'move' : 'start', pixel);
    await idle();
    if (k) handles.move([across - places[k - 1][0], up - places[k - 1][1]], REACH);
    else handles.chooseNear(places[0]);
  }
  await send('end');
}

async function mouse(phase, pixel) {
  if (phase === 'end') return page.mouse.up();
  await page.mouse.move(pixel.x, pixel.y);
  if (phase === 'start') await page.mouse.down();
}

test('on a slow adapter it scales itself down', async () => {
  expect([await fact('Backend'), await fact('Problem'), await fact('Mesh')]).toEqual([
    'GPU, single',
    '128 × 128',
    '64 × 40',
  ]);
  expect(await page.getByText(/^Scaled down/).count()).toBe(1);
  expect(await page.locator('.ground canvas').evaluate(({ width }) => width)).toBe(640);
  await setSpy({ delayMs: 0 });
});

test('after moves by mouse and keyboard, it draws what solve gives', async () => {
  await reset();
  await drag(mouse, [0.4, 0.4], [0.55, 0.6]);
  await drag(mouse, [1.2, 0.7], [1.1, 0.45]);
  for (const key of ['Enter', ...Array(4).fill('ArrowLeft')]) await overlay().press(key);
  handles.chooseNext();
  handles.move([-4 * KEY_STEP, 0], REACH);
  await expectDrawnAsSolved();
});

test('a frame is one encoder with no readback, and the count shown is the true one', async () => {
  const callsSince = () => page.evaluate(() => window.spy.calls.splice(0));
  const sinceLoad = (await callsSince()).filter((name) => name === 'mapAsync');
  expect([await fact('Readbacks'), +(await fact('Readbacks to set up'))]).toEqual([
    '0',
    sinceLoad.length,
  ]);
  const before = +(await fact('Frames'));
  for (const key of ['ArrowUp', 'ArrowDown']) await overlay().press(key).then(idle);
  for (const up of [KEY_STEP, -KEY_STEP]) handles.move([0, up], REACH);
  expect([+(await fact('Frames')) - before, await fact('Readbacks')]).toEqual([2, '0']);
  expect((await callsSince()).join(' ') + ' ').toMatch(
    /^(createCommandEncoder (beginComputePass ){2,}beginRenderPass submit ){2}$/,
  );

  await page.evaluate(() =>
    window.spy.device
      .createBuffer({ size: 4, usage: GPUBufferUsage.MAP_READ })
      .mapAsync(GPUMapMode.READ),
  );
  await overlay().press('Enter');
  expect(await fact('Readbacks')).toBe('1');
});

test("a failure shows through the plan's status, and handles that meet cause none", async () => {
  await setSpy({ isSpoiling: true });
  await overlay().press('Enter');
  const square = [1.5, 0.1];
  const [[red, green], [redAtRest, greenAtRest]] = [await pixels(), atRest].map((image) =>
    colourAt(image, square),
  );
  expect(red).toBeCloseTo(redAtRest, -1);
  expect(green).toBeLessThan(greenAtRest / 4);

  await setSpy({ isSpoiling: false });
  await drag(mouse, [0.5, 0.5], [0.3, 0.3], [0, 0]);
  await drag(mouse, [0.4, 0.3], [0, 0]);
  expect(new Set(handles.places.map(String)).size).toBeLessThan(SIZE.count);
  await expectDrawnAsSolved();
});

test('a lost device is replaced once, and then the CPU takes over', async () => {
  await page.getByLabel('Size').selectOption(`${SIZE.count} handles`);
  for (const [successor, backend] of [
    ['a new device', 'GPU, single'],
    ['the CPU', 'CPU, single'],
  ]) {
    await page.evaluate(() => window.spy.device.destroy());
    await page.getByRole('alert').getByText(successor).waitFor();
    expect(await fact('Backend')).toBe(backend);
    await expectDrawnAsSolved();
  }
});

test('Play draws frame after frame, until Pause', async () => {
  const [frames, before] = [+(await fact('Frames')), await pixels()];
  await page.getByRole('button', { name: 'Play' }).click();
  const shown = page.locator('dt:text-is("Frames") + dd');
  await expect
    .poll(async () => +(await shown.innerText()), { timeout: 30_000 })
    .toBeGreaterThan(frames + 4);
  await page.getByRole('button', { name: 'Pause' }).click();
  expect((await pixels()).data.equals(before.data)).toBe(false);
});

test('without WebGPU it draws the same, by touch on a phone', async () => {
  const url = page.url();
  const browser = page.context().browser();
  await page.close();
  page = await browser.newPage({
    viewport: { width: 360, height: 700 },
    deviceScaleFactor: 2,
    hasTouch: true,
  });
  page.on('pageerror', (error) => errors.push(error.message));
  await page.addInitScript(() => delete Navigator.prototype.gpu);
  await page.goto(url);
  await page.getByLabel('Size').selectOption(`${SIZE.count} handles`);
  expect([await fact('Backend'), await page.locator('#adapter').innerText()]).toEqual([
    'CPU, single',
    expect.stringMatching(/no WebGPU/),
  ]);
  await reset();
  const session = await page.context().newCDPSession(page);
  const finger = (phase, pixel) =>
    session.send('Input.dispatchTouchEvent', {
      type: { start: 'touchStart', move: 'touchMove', end: 'touchEnd' }[phase],
      touchPoints: pixel ? [pixel] : [],
    });
  await drag(finger, [0.7, 0.4], [0.9, 0.6], [1.1, 0.6]);
  await expectDrawnAsSolved();
});
