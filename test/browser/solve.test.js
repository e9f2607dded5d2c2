import { afterAll, beforeAll, expect, test } from 'vitest';
import { Matrix } from 'trilith';
import { openPage } from '../../scripts/chromium.js';
import { backwardError, randomMatrix } from '../support/reference.js';

let browser;
beforeAll(async () => {
  browser = await openPage('test/browser/blank.html');
  await browser.page.waitForFunction('window.trilith');
});
afterAll(() => browser?.close());

test.each(['gpu', 'cpu'])('the built package solves in Chromium on the %s', async (backend) => {
  const [a, b] = [randomMatrix(515, 515).toArray(), Array.from(randomMatrix(515, 1, 2).data)];
  const inPage = async ([a, b, backend]) => {
    const context = await window.trilith.createContext({ backend });
    const { x, info } = await window.trilith.solve(a, b, { context });
    return { x: Array.from(x), info };
  };
  const { x, info } = await browser.page.evaluate(inPage, [a, b, backend]);
  const panels = backend === 'gpu' ? 'cpu' : undefined;
  expect(info).toEqual({ backend, precision: 'mixed', method: 'lu', panels });
  expect(backwardError(Matrix.from(a), x, b)).toBeLessThan(2 ** -52);
  expect(browser.errors).toEqual([]);
});

test('factors from the GPU survive a reload in IndexedDB, and solve on the CPU', async () => {
  const [a, b] = [randomMatrix(300, 300).toArray(), Array.from(randomMatrix(300, 1, 2).data)];
  const inPage = async ([a, b]) => {
    const { createContext, factorize, load } = window.trilith;
    const done = (request) =>
      new Promise((resolve, reject) =>
        Object.assign(request, {
          onsuccess: () => resolve(request.result),
          oncomplete: resolve,
          onerror: reject,
        }),
      );
    const opening = indexedDB.open('factors');
    opening.onupgradeneeded = () => opening.result.createObjectStore('saved');
    const database = await done(opening);
    if (a) {
      const f = await factorize(a, { context: createContext({ backend: 'gpu' }) });
      const [bytes, transaction] = [await f.save(), database.transaction('saved', 'readwrite')];
      transaction.objectStore('saved').put(bytes, 'A');
      await done(transaction);
      return { info: f.info };
    }
    const bytes = await done(database.transaction('saved').objectStore('saved').get('A'));
    const { x, info } = await (
      await load(bytes, { context: createContext({ backend: 'cpu' }) })
    ).solve(b);
    return { x: Array.from(x), info };
  };
  expect((await browser.page.evaluate(inPage, [a])).info.backend).toBe('gpu');
  await browser.page.reload();
  await browser.page.waitForFunction('window.trilith');
  const { x, info } = await browser.page.evaluate(inPage, [undefined, b]);
  expect(info).toEqual({ backend: 'cpu', precision: 'mixed', method: 'lu' });
  expect(backwardError(Matrix.from(a), x, b)).toBeLessThan(2 ** -52);
  expect(browser.errors).toEqual([]);
});
