import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { root } from '../../scripts/paths.js';
import { useCli } from '../support/cli.js';

const { run, node, pathOf } = useCli();

/** Runs the command after a module that may set `navigator.gpu`. */
function runAfter(source, ...args) {
  fs.writeFileSync(pathOf('before.mjs'), source);
  const before = pathToFileURL(pathOf('before.mjs')).href;
  return node('--import', before, path.join(root, 'dist/cli.js'), 'doctor', ...args);
}
const offering = (gpu) =>
  `Object.defineProperty(globalThis, 'navigator', { value: { gpu: ${gpu} } });`;

test('prints a report with the version and the runtime, and nothing personal', () => {
  const { stdout, status } = run('doctor', 'fill', 'matmul, f32');
  expect(status).toBe(0);
  expect(stdout).toContain(`Trilith ${run('--version').stdout.trim()} doctor`);
  expect(stdout).toContain(`Node ${process.versions.node}`);
  expect(stdout).toMatch(/No fault was found[^]*maxBufferSize +\d+[^]*matmul, f32 +275 +0\.\d/);
  // A short name could be a part of any word.
  const personal = [os.hostname(), os.homedir(), root].filter(({ length }) => length > 8);
  for (const text of personal) expect(stdout).not.toContain(text);
});

test('a wrong result exits with 1, and --json still gives the report', () => {
  const dawn = JSON.stringify(pathToFileURL(path.join(root, 'node_modules/webgpu/index.js')).href);
  const { stdout, status } = runAfter(
    `import { create, globals } from ${dawn};
    const { prototype } = globals.GPUComputePassEncoder;
    const dispatch = prototype.dispatchWorkgroups;
    prototype.dispatchWorkgroups = function (x, ...rest) { dispatch.call(this, x - 1, ...rest); };
    ${offering('create([])')}`,
    'fill f32',
    '--json',
  );
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    isSound: false,
    kernels: [{ name: 'fill f32', fault: expect.stringMatching(/failed its test/) }],
  });
});

test('with no adapter it says what to do, in one line', () => {
  const { stdout, stderr, status } = runAfter(offering('{ requestAdapter: async () => null }'));
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/^trilith: DeviceError: WebGPU found no adapter.* driver.* the CPU\.\n$/);
});

test.each([
  [['--backend', 'cpu'], 'doctor takes no --backend'],
  [['nothing'], 'There is no check called "nothing"'],
])('doctor %j is a wrong command line', (args, message) => {
  const { stderr, status } = run('doctor', ...args);
  expect([status, stderr]).toEqual([2, `trilith: ${message}. See trilith --help.\n`]);
});
