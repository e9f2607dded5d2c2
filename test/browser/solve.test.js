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
  expect(info).toEqual({ backend, precision: 'mixed', method: 'lu' });
  expect(backwardError(Matrix.from(a), x, b)).toBeLessThan(2 ** -52);
  expect(browser.errors).toEqual([]);
});
