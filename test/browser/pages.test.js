// Drives the built site, served under a base path.
import fs from 'node:fs';
import path from 'node:path';
import { build, preview } from 'vite';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { writeMatrix } from 'trilith/io';
import { launchChromium } from '../../scripts/chromium.js';
import { root } from '../../scripts/paths.js';

const DEMOS = [
  'solve',
  'drum',
  'airflow',
  'waves',
  'bracket',
  'warp',
  'regression',
  'compression',
  'inside',
];
const config = { root, configFile: path.join(root, 'vite.site.config.ts'), logLevel: 'error' };
let browser, server, page, base;
const faults = [];

beforeAll(async () => {
  await build(config);
  server = await preview({
    ...config,
    base: '/any/base/',
    preview: { host: '127.0.0.1', port: 0 },
  });
  [base] = server.resolvedUrls.local;
  browser = await launchChromium();
});
afterAll(() => Promise.all([browser?.close(), server?.close()]));
afterEach(async () => {
  await page?.close();
  expect(faults.splice(0)).toEqual([]);
});

async function open(pathname, options = {}, from = browser) {
  page = await from.newPage(options);
  // What Chromium reports on a machine with the POSIX locale. It is no valid language tag.
  await page.addInitScript(() =>
    Object.defineProperty(Navigator.prototype, 'language', { value: 'en-US@posix' }),
  );
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
  page.on(
    'request',
    (request) =>
      /^http/.test(request.url()) &&
      !request.url().startsWith(base) &&
      faults.push(`outside request: ${request.url()}`),
  );
  await page.goto(base + pathname);
  if (DEMOS.some((name) => pathname.startsWith(`demo/${name}/`)))
    await page.waitForSelector('#stats dd');
}

const idle = (timeout = 100_000) => page.waitForSelector('body[aria-busy=false]', { timeout });
const fact = async (term) => (await idle(), page.locator(`dt:text-is("${term}") + dd`).innerText());
const figure = async (term) => parseFloat(await fact(term));
const press = (name) => page.getByRole('button', { name, exact: true }).click();
const pick = (label, value) => page.getByLabel(label, { exact: true }).selectOption(value);
const slide = (label, value) =>
  page.getByRole('slider', { name: label, exact: true }).fill(String(value));
const upload = (name, contents) =>
  page
    .locator('input[type=file]')
    .setInputFiles({ name, mimeType: 'application/octet-stream', buffer: Buffer.from(contents) });
const textOf = (selector) =>
  expect.poll(() => page.locator(selector).innerText(), { timeout: 30_000 });

async function download(name) {
  const [file] = await Promise.all([page.waitForEvent('download'), press(name)]);
  return fs.readFileSync(await file.path(), 'utf8');
}

async function drag(...points) {
  const { x, y, width, height } = await page.locator('canvas.interactive').boundingBox();
  for (const [k, [across, down]] of points.entries()) {
    await page.mouse.move(x + across * width, y + down * height, { steps: 3 });
    if (k === 0) await page.mouse.down();
  }
  await page.mouse.up();
}

const PHONE = { viewport: { width: 360, height: 700 }, hasTouch: true };

/** As `drag`, with a finger. */
async function swipe(...points) {
  const canvas = page.locator('canvas.interactive');
  await canvas.scrollIntoViewIfNeeded();
  const [{ x, y, width, height }, session] = [
    await canvas.boundingBox(),
    await page.context().newCDPSession(page),
  ];
  for (const [k, [across, down]] of points.entries())
    await session.send('Input.dispatchTouchEvent', {
      type: k ? 'touchMove' : 'touchStart',
      touchPoints: [{ x: x + across * width, y: y + down * height }],
    });
  await session.send('Input.dispatchTouchEvent', { type: 'touchEnd', touchPoints: [] });
}

test('the root leads to the home page, which has a picture of each demo', async () => {
  await open('');
  await page.waitForSelector('a.card img');
  await expect
    .poll(() =>
      page.locator('a.card img').evaluateAll((all) => all.map((image) => image.naturalWidth)),
    )
    .toEqual(Array(DEMOS.length + 2).fill(640));
  await page.getByRole('link', { name: /^Drum modes/ }).click();
  await textOf('h1').toBe('Drum modes');
});

test('the first example runs, takes edits, shows errors and can be stopped', async () => {
  await open('demo/');
  await textOf('#output').toMatch(/Trust \d digits/);
  const run = async (code) => (await page.getByLabel('Code').fill(code), press('Run'));
  await run((await page.getByLabel('Code').inputValue()).replace('n = 8', 'n = 20'));
  await textOf('#output').toMatch(/^SingularMatrixError/);
  await run(
    "import { fft as f } from 'trilith/signal'\nimport * as t from 'trilith';\nconsole.log(await f([1, 2]), t.Matrix.identity(1), '<b>')",
  );
  await textOf('#output').toMatch(/^\{ re: \[3, -1\], im: \[0, 0\] \} Matrix 1×1 f64\s+1 <b>/);
  await run('for (;;);');
  await press('Stop');
  await textOf('#output').toBe('Stopped.');
});

test('the manual has its recipes, a search, a reference and a way back', async () => {
  await open('demo/');
  await page.getByRole('link', { name: 'recipes' }).click();
  await page.getByRole('heading', { name: 'An LQR controller' }).waitFor();
  const search = async (words, name) => {
    await page.getByRole('button', { name: 'Search' }).click();
    await page.locator('#tsd-search-input').fill(words);
    await page.locator('#tsd-search-results a', { hasText: name }).first().click();
  };
  await search('IndexedDB', 'Saving factors');
  await textOf('h1').toBe('Saving factors');
  await search('eighBanded', 'eighBanded');
  await textOf('.col-content').toMatch(/Example[^]*await eighBanded/);
  await page.getByRole('link', { name: 'Home and demos' }).click();
  await textOf('h1').toBe('Linear algebra, in your browser');
});

test('waves: the circle matches its series, by touch and keyboard on a phone', async () => {
  await open('demo/waves/', { ...PHONE, reducedMotion: 'reduce' });
  expect(await figure('Circle off by')).toBeLessThan(1e-9);
  expect(await figure('Error bound')).toBeLessThan(1e-11);
  const picture = async () => (
    await idle(),
    page.locator('canvas.interactive').evaluate((canvas) => canvas.toDataURL().length)
  );
  const pictures = [await picture()];
  await slide('Heading, degrees', 40);
  pictures.push(await picture());
  expect(await fact('Factors')).toBe('reused');
  await swipe([0.69, 0.38], [0.75, 0.5], [0.8, 0.7]);
  pictures.push(await picture());
  expect(await page.getByLabel('Obstacle', { exact: true }).inputValue()).toBe('2');
  await page.locator('canvas.interactive').press('ArrowUp');
  pictures.push(await picture());
  expect([await fact('Factors'), new Set(pictures).size]).toEqual(['new', 4]);
  const order = await figure('Problem');
  await slide('Wavelength', 1.5);
  await pick('Backend', 'gpu');
  expect([await fact('Backend'), (await figure('Problem')) < order]).toEqual(['GPU, mixed', true]);
  expect(await figure('Circle off by')).toBeLessThan(1e-9);
});

test('bracket: the beam matches its formula, by touch and keyboard on a phone', async () => {
  await open('demo/bracket/', PHONE);
  const lowest = async () => (
    await idle(),
    +/(\d+) Hz/.exec(await page.getByText(/^Mode 1/).innerText())[1]
  );
  const [hertz, unknowns, movement] = [
    await lowest(),
    await figure('Problem'),
    await figure('Most movement'),
  ];
  expect(unknowns).toBeGreaterThan(50_000);
  expect(await figure('Beam off by')).toBeLessThan(0.5);
  expect(await figure('Error bound')).toBeLessThan(1e-7);

  await pick('Tool', 'load');
  for (const key of ['ArrowRight', 'Enter']) await page.locator('canvas.interactive').press(key);
  expect([await fact('Factors'), await lowest()]).toEqual(['reused', hertz]);
  expect(await figure('Most movement')).toBeGreaterThan(1.5 * movement);

  await pick('Tool', 'drill');
  await swipe([0.2, 0.12], [0.2, 0.2], [0.2, 0.3]);
  await expect.poll(() => figure('Problem'), { timeout: 60_000 }).toBeLessThan(unknowns);
  expect(await lowest()).toBeLessThan(0.7 * hertz);
  await swipe([0.06, 0.1], [0.06, 0.5], [0.06, 0.98]);
  await textOf('[role=alert]').toMatch(/^Nothing holds the bracket/);
});

test('solve: samples, all four tasks, and the GPU', async () => {
  await open('demo/solve/');
  await textOf('#verdict').toMatch(/Trust 1\d digits/);
  await slide('Order of the sample', 100);
  for (const task of ['fit', 'eigenvalues', 'singularValues', 'solve']) {
    await pick('Task', task);
    expect(await figure('Residual')).toBeLessThan(task === 'fit' ? 1 : 1e-13);
  }
  await pick('Backend', 'gpu');
  expect([await fact('Backend'), await fact('Problem')]).toEqual(['GPU, mixed', '100 × 100']);
  await pick('Sample', 'hilbert');
  await textOf('[role=alert]').toMatch(/singular/);
});

test('solve: files of each format, markup as text, and a bad line', async () => {
  await open('demo/solve/');
  for (const [format, b] of [
    ['mtx', 6],
    ['npy', 10],
    ['csv', 14],
  ]) {
    await upload(
      `a.${format}`,
      await writeMatrix(
        [
          [2, 0, b],
          [0, 4, 2],
        ],
        { format },
      ),
    );
    await textOf('#result').toBe(`${b / 2}\n0.5`);
    expect(await download('Download the result')).toBe(`${b / 2}\n0.5\n`);
  }
  await upload('<img src=x onerror=alert(1)>.csv', '<b>x</b>,<i>y</i>\n1,2\n3,4\n');
  await textOf('#name').toBe('<img src=x onerror=alert(1)>.csv: 2 × 2');
  expect(await page.locator('main').innerText()).toContain('<b>x</b>,<i>y</i>');
  expect(await page.locator('main img, main b').count()).toBe(0);
  await page.locator('textarea').fill('1 2\n3 4\n5 six');
  await press('Use the pasted matrix');
  await textOf('[role=alert]').toMatch(/line 3: .*"six"/);
});

test('drum: the disc matches Bessel, a drawn square its own formula, and cancel works', async () => {
  await open('demo/drum/');
  expect(await figure('Off the Bessel zeros by')).toBeLessThan(1);
  expect(await figure('Residual')).toBeLessThan(1e-3);
  const lowest = async () => (
    await idle(),
    parseFloat(await page.locator('.thumbnails button').first().innerText())
  );
  expect(await lowest()).toBeCloseTo(2.404826, 2);
  await drag([0.2, 0.2], [0.8, 0.2], [0.8, 0.8], [0.2, 0.8], [0.2, 0.2]);
  expect((await lowest()) / ((Math.PI * Math.SQRT2 * 0.94) / 1.2)).toBeCloseTo(1, 1);
  await slide('Grid points', 4000);
  await press('Cancel');
  await textOf('[role=alert]').toBe('Cancelled.');
});

test('airflow: the cylinder is exact, and wind reuses the factors', async () => {
  await open('demo/airflow/');
  expect(await figure('Cylinder off by')).toBeLessThan(2e-3);
  expect(await figure('Residual')).toBeLessThan(1e-15);
  const lifts = [await figure('Lift coefficient')];
  await slide('Wind angle, degrees', 5);
  lifts.push(await figure('Lift coefficient'));
  expect([await fact('Factors'), lifts[1] > lifts[0]]).toEqual(['reused', true]);
  await drag([0.34, 0.38], [0.25, 0.2]);
  lifts.push(await figure('Lift coefficient'));
  await page.locator('canvas.interactive').press('ArrowLeft');
  lifts.push(await figure('Lift coefficient'));
  await slide('Its angle, degrees', -5);
  lifts.push(await figure('Lift coefficient'));
  expect([await fact('Factors'), new Set(lifts).size]).toEqual(['new', 5]);
});

test('regression: a point pulls the mean to it, and its removal restores the fit', async () => {
  await open('demo/regression/');
  const before = await fact('At x = 6.7');
  await press('Add');
  expect([await fact('Problem'), await fact('At x = 6.7')]).toEqual([
    '2001 points',
    expect.stringMatching(/^-1\.4\d ± 0\.39/),
  ]);
  await press('Remove nearest');
  expect([await fact('Problem'), await fact('At x = 6.7')]).toEqual(['2000 points', before]);
  await page.locator('.u-over').click();
  expect([await fact('Problem'), (await figure('Residual')) < 1e-11]).toEqual([
    '2001 points',
    true,
  ]);
});

test('compression: the error is what the spectrum predicts', async () => {
  await open('demo/compression/');
  const coarse = await figure('Error');
  await slide('Rank', 60);
  expect(await figure('Error')).toBeLessThan(coarse / 2);
  expect(await figure('Error')).toBeCloseTo(await figure('Error by the spectrum'), 1);
  expect(await figure('Residual')).toBeLessThan(1e-5);
  await upload('own.png', await page.screenshot({ clip: { x: 0, y: 0, width: 200, height: 90 } }));
  await expect.poll(() => fact('Problem')).toBe('90 × 600');
  await upload('<b>.png', 'no picture');
  await textOf('[role=alert]').toMatch(/^<b>\.png is not a picture/);
});

test.each(['lu', 'cholesky', 'qr'])(
  'inside: %s alternates between the processors, and ends right',
  async (method) => {
    await open('demo/inside/');
    await pick('Factorization', method);
    for (const processor of ['CPU', 'GPU']) {
      await press('Step');
      await textOf('#caption').toMatch(`The ${processor}`);
    }
    await press('Finish');
    await textOf('#caption').toMatch(/^Done/);
    expect(await fact('Backend')).toBe('GPU, single');
    expect(await figure('Residual')).toSatisfy((residual) => residual > 0 && residual < 1e-5);
  },
);

test.each(['lu', 'cholesky', 'qr'])(
  'inside: %s shows what both strategies ask of the GPU',
  async (method) => {
    await open('demo/inside/');
    await pick('Factorization', method);
    await idle();
    await press('Compare both strategies');
    await idle();
    const shown = async (name) => {
      const section = page.getByRole('region', { name });
      const [, readbacks, dispatches] = (await section.innerText())
        .match(/(\d+) readbacks? .*, (\d+) dispatches/)
        .map(Number);
      return { readbacks, dispatches, panelKernels: await section.locator('.panel').count() };
    };
    const [hybrid, onGpu] = [await shown('CPU panels'), await shown('GPU panels')];
    // There are at least four panels.
    expect(hybrid.readbacks).toBeGreaterThanOrEqual(onGpu.readbacks + 3);
    expect(onGpu.readbacks).toSatisfy((count) => count > 0 && count <= 3);
    expect(hybrid.panelKernels).toBe(0);
    expect(onGpu.panelKernels).toBeGreaterThanOrEqual(4);
    expect(hybrid.dispatches).toBeGreaterThan(hybrid.readbacks);
    expect(onGpu.dispatches).toBeGreaterThan(onGpu.panelKernels);
  },
);

test('benchmark: measures, charts, cancels and exports', async () => {
  await open('bench/');
  await press('Run');
  await page.waitForSelector('h2:text-is("gemm-k32")', { timeout: 100_000 });
  await press('Cancel');
  await textOf('[role=status]').toBe('Cancelled.');
  const { adapter, limits, timeline, results } = JSON.parse(await download('Export JSON'));
  expect(/software one/.test(await page.locator('.warning').innerText())).toBe(adapter.isSoftware);
  expect(
    Object.values(limits).every((value) => value > 0) &&
      timeline.cpu.length > 4 &&
      timeline.gpu.length > 4,
  ).toBe(true);
  expect(results[0]).toMatchObject({
    name: 'gemm',
    timing: { isRight: true },
    costs: { readbacks: 1, gpuShare: 1 },
  });
  // At the least, it reads both operands and writes the result.
  expect(results[0].costs.traffic).toBeGreaterThanOrEqual(3 * 4 * results[0].order ** 2);
});

const doctorState = (state) => page.waitForSelector(`[data-state=${state}]`, { timeout: 100_000 });
const focused = () => page.evaluate(() => document.activeElement.textContent);

test('doctor: runs every check by keyboard, and sends nothing', { timeout: 300_000 }, async () => {
  await open('demo/', PHONE);
  await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
  await page.getByRole('navigation').getByRole('link', { name: 'Doctor' }).click();
  await doctorState('idle');
  const requests = [];
  page.context().on('request', (request) => requests.push([request.method(), request.url()]));
  await page.getByRole('button', { name: 'Run' }).focus();
  for (const next of ['Cancel', 'Run', 'Cancel']) {
    await page.keyboard.press('Enter');
    expect(await focused()).toBe(next);
  }
  await page.waitForSelector('[data-state=working] >> text=/^Kernels: /', { timeout: 100_000 });
  await idle(280_000);
  await textOf('[role=status]').toMatch(/^Sound[^]*all \d+ checks passed[^]*pay/);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);

  for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
  await page.getByText('Copied.').waitFor();
  expect(await page.evaluate(() => navigator.clipboard.readText())).toMatch(
    /^```\nTrilith \d[^]*Chrome\/[^]*Known answers[^]*Bandwidth[^]*measured +model/,
  );
  const { isPartial, kernels, routines, speed } = JSON.parse(await download('Save JSON'));
  expect([isPartial, kernels.length > 80, routines.length > 40]).toEqual([false, true, true]);
  const { gemm, bandwidthGBs, dispatchMicroseconds, solves } = speed;
  const { gpuMs, cpuMs, modelMs } = solves[0];
  for (const value of [gemm.gflops, bandwidthGBs, dispatchMicroseconds, gpuMs, cpuMs, modelMs])
    expect(value).toBeGreaterThan(0);

  // Its workers' requests count too. Each fetches a script of the site, and carries no data.
  const fetched = requests.filter(([, url]) => !url.startsWith('blob:'));
  expect(fetched.length).toBeGreaterThan(0);
  for (const [method, url] of fetched)
    expect(`${method} ${url.replace(base, '')}`).toMatch(/^GET assets\/[\w.-]+\.js$/);
});

test('doctor: names a faulty kernel', async () => {
  await open('demo/doctor/?only=fill');
  await page.route(/worker.*\.js$/, async (route) => {
    const response = await route.fetch();
    const fault = 'GPUComputePassEncoder.prototype.dispatchWorkgroups = () => {};';
    await route.fulfill({ response, body: fault + (await response.text()) });
  });
  await press('Run');
  await doctorState('faulty');
  await textOf('[role=status]').toMatch(/NOT sound: 2 of 2 checks failed/);
  await textOf('#report').toMatch(/shader fill failed its test/);
});

test('without WebGPU, at phone width, every demo says so and runs on the CPU', async () => {
  const plain = await launchChromium(['--disable-gpu']);
  for (const name of DEMOS) {
    await open(
      `demo/${name}/`,
      { viewport: { width: 360, height: 700 }, colorScheme: 'dark' },
      plain,
    );
    expect([await page.locator('#adapter').innerText(), await fact('Backend')]).toEqual([
      expect.stringMatching(/no WebGPU/),
      expect.stringMatching(/^CPU/),
    ]);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    await page.close();
  }
  await open('demo/doctor/', {}, plain);
  await press('Run');
  await doctorState('failed');
  await textOf('[role=status]').toMatch(/could not run[^]*WebGPU[^]*Try a current/);
  await plain.close();
});
