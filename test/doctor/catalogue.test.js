import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { tileKernel } from '../../src/backend/gpu/gemm-kernels.js';
import { HARDWARE_TUNING, SOFTWARE_TUNING } from '../../src/backend/gpu/tuning.js';
import { catalogue } from '../../src/doctor/catalogue.js';
import { TARGETS } from '../support/targets.js';

const names = (...args) => catalogue(...args).map(({ name }) => name);

test('every shader is in the catalogue of some device', () => {
  const files = readdirSync('shaders').filter((file) => file.endsWith('.wgsl'));
  const listed = Object.values(TARGETS).flatMap((target) =>
    catalogue(target).map(({ shader }) => `${shader.label}.wgsl`),
  );
  expect([...new Set(listed)].sort()).toEqual(files.sort());
});

test.each(Object.keys(TARGETS))('no two kernels of a %s device share a name', (kind) => {
  const all = names(TARGETS[kind]);
  expect(all).toEqual([...new Set(all)]);
});

test('the catalogue follows the limits and the tuning', () => {
  expect(names(TARGETS.hardware).join()).toContain('THREADS=256');
  expect(names(TARGETS.compatibility).join()).not.toContain('THREADS=256');
  expect(names(TARGETS.generous).join()).toContain('SUBGROUPS=1');
  expect(names(TARGETS.hardware).join()).not.toContain('SUBGROUPS=1');
  const { device } = TARGETS.hardware;
  expect(names({ device, tuning: HARDWARE_TUNING })).not.toEqual(
    names({ device, tuning: SOFTWARE_TUNING }),
  );
});

test.each(Object.keys(TARGETS))('it has the very tiles that calls get on a %s device', (kind) => {
  const gpu = { ...TARGETS[kind], dtype: 'f32', takesSpares: true };
  const listed = catalogue(gpu).map(({ kernel }) => kernel);
  for (const side of [4, 1024]) expect(listed).toContain(tileKernel(gpu, side, side));
});

test('each breadth includes the narrower ones', () => {
  const lists = [{ candidates: false }, {}, { everyShape: true }].map((breadth) =>
    names(TARGETS.hardware, breadth),
  );
  for (const k of [1, 2]) {
    expect(lists[k]).toEqual(expect.arrayContaining(lists[k - 1]));
    expect(lists[k].length).toBeGreaterThan(lists[k - 1].length);
  }
});
