// The rewrites of the built modules have to leave what a module does as it was.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { build } from 'vite';
import { expect, test } from 'vitest';
import { compact } from '../scripts/compact.js';

const SOURCE = `
const LARGE = 2 ** 20;
const HIDDEN = 4 * 5;
const early = new Map([[0, hoisted()]]);
function hoisted(): number { return alsoHoisted() + 1; }
function alsoHoisted(): number { return LARGE ** 2 / 2 ** 34; }
function plain(HIDDEN: number): number { return 2 ** 23 * HIDDEN / LARGE + Object.keys({ LARGE })[0].length; }
function own(this: { size: number }): number { return this.size; }
class Base {
  private readonly secret = 1;
  private readonly compared = 2;
  private readonly quoted = 3;
  total(other: Base): number {
    const { secret } = this;
    return this.double(secret) + other.compared + this['quoted'];
  }
  private double(value: number): number { return value + this.secret; }
}
class Derived extends Base {
  private readonly extra = 10;
  more(): number { return this.extra + this.total(this); }
}
class Open {
  private constructor(readonly secret = 5) {}
  read(): number { return this.secret; }
}
export async function results(): Promise<unknown[]> {
  return [early.get(0), plain(HIDDEN + 1), own.call({ size: 7 }), new Derived().more(), new Open().secret, new Open().read()];
}`;

test('numbers, arrows and short names change no result', async () => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trilith-'));
  const entry = path.join(folder, 'module.ts');
  fs.writeFileSync(entry, SOURCE);
  const [{ output }] = await build({
    root: folder,
    configFile: false,
    logLevel: 'error',
    build: {
      write: false,
      minify: false,
      lib: { entry, formats: ['es'] },
      rolldownOptions: { output: { topLevelVar: false, plugins: [compact] } },
    },
  }).finally(() => fs.rmSync(folder, { recursive: true }));
  const { code } = output[0];
  for (const rewritten of ['const plain = ', 'HIDDEN / 2 ** 20', 'this.$t(secret)'])
    expect(code).toContain(rewritten);
  const results = new Function(code.replace(/export {.*/s, 'return results;'))();
  expect(await results()).toEqual([65, 173, 7, 17, 5, 5]);
});
