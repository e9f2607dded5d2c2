// A small file never ends the process. Each is read in a child whose heap is far too small for the
// file's contents as strings or arrays.
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { root } from '../../scripts/paths.js';
import { BOMBS } from '../support/bombs.js';
import { useCli } from '../support/cli.js';
import { longTest } from '../support/long.js';

const { node, pathOf } = useCli();

const READER = `
  import fs from 'node:fs';
  import { readMatrix } from '${pathToFileURL(path.join(root, 'dist/io.js'))}';
  for (const [file, options] of JSON.parse(process.argv[1])) {
    try {
      const { rows, cols } = await readMatrix(fs.readFileSync(file), options ?? {});
      console.log(rows + '×' + cols);
    } catch (error) {
      console.log(String(error));
    }
  }`;

function expectSurvival(bombs, size, heapMegabytes) {
  const jobs = bombs.map(([, make, , options], k) => {
    fs.writeFileSync(pathOf(`${k}`), make(size));
    return [`${k}`, typeof options === 'function' ? options(size) : options];
  });
  const flags = [`--max-old-space-size=${heapMegabytes}`, '--input-type=module'];
  const { status, stdout, stderr } = node(...flags, '-e', READER, JSON.stringify(jobs));
  const outcomes = stdout.split('\n');
  bombs.forEach(([name, , outcome], k) =>
    expect(outcomes[k], `${name} ${stderr}`).toMatch(outcome),
  );
  expect(status).toBe(0);
}

const QUICK =
  /^(?:a long line|one huge cell|many named lists|many MAT elements|layers .*)$|claims much/;

test('files of a few kilobytes, with a heap of 64 MB', () => {
  expectSurvival(
    BOMBS.filter(([name]) => QUICK.test(name)),
    2 ** 22,
    64,
  );
});

for (const bomb of BOMBS)
  longTest(`${bomb[0]}, with a heap of 128 MB`, () => expectSurvival([bomb], 2 ** 23, 128));
