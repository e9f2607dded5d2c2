// What the race detector counts as a race, on shaders small enough to judge by eye.
import { expect, test } from 'vitest';
import { Program } from '../../support/emulator/program.js';

const WITHIN = 'within a workgroup';
const BETWEEN = 'between workgroups';

/** Invocation `i` of the two in workgroup `g` runs `body`. Its partner is `j`. */
function run(body, groups = 1, dispatches = 1) {
  const program = new Program(
    `@group(0) @binding(0) var<storage, read_write> far: array<u32>;
    var<workgroup> near: array<u32, 2>;
    var<workgroup> pair: vec2u;
    var<workgroup> best: atomic<u32>;
    @compute @workgroup_size(2)
    fn main(@builtin(local_invocation_index) i: u32, @builtin(workgroup_id) group: vec3u) {
      let g = group.x;
      let j = 1u - i;
      ${body}
    }`,
    4,
  );
  const far = new Uint32Array(4);
  for (let k = 0; k < dispatches; k++)
    program.dispatch([new Uint8Array(far.buffer)], [groups, 1, 1]);
  return { races: [...program.races], far: [...far] };
}

test.each([
  ['near[i] = 1u; _ = near[j];', WITHIN],
  ['_ = near[0]; if (i == 1u) { near[0] = 1u; }', WITHIN],
  ['_ = near[0]; storageBarrier(); if (i == 0u) { near[0] = 1u; }', WITHIN],
  ['near[0] = i + 1u;', WITHIN],
  ['near[0] = 1u;', 'the same value'],
  ['far[i] = 1u; workgroupBarrier(); _ = far[j];', WITHIN],
  ['near[i] = 1u; _ = subgroupAdd(i); _ = near[j];', WITHIN],
  ['near[i] = 1u; _ = select(near[j], 0u, true);', WITHIN],
  ['pair[i] = 1u;', WITHIN],
  ['let own = &near[i]; *own = 1u; _ = near[j];', WITHIN],
  ['if (i == 0u) { pair.x = 1u; } else { _ = pair.y; }', WITHIN],
  ['atomicMax(&best, i); _ = atomicLoad(&best);', WITHIN],
  ['far[i + 3u] = 1u;', 'out of bounds'],
  ['if (i == 0u) { workgroupBarrier(); }', 'not reached by all'],
])('%s is a race', (body, kind) => {
  expect(run(body).races).toEqual([expect.stringContaining(kind)]);
});

test.each([
  'storageBarrier(); far[i] = g + 1u; storageBarrier();',
  'if (g == 0u) { far[i] = 1u; } storageBarrier(); _ = far[i];',
  '_ = far[i]; storageBarrier(); if (g == 1u) { far[i] = 1u; }',
])('%s is a race between workgroups', (body) => {
  expect(run(body).races).toEqual([]);
  expect(run(body, 2).races).toEqual([expect.stringContaining(BETWEEN)]);
});

test.each([
  ['near[i] = i + g; workgroupBarrier(); far[2u * g + i] = near[j];', [1, 0, 2, 1]],
  ['far[2u * g + i] = i; storageBarrier(); far[2u * g + j] += 4u;', [4, 5, 4, 5]],
  [
    'atomicMax(&best, i + g); workgroupBarrier(); far[2u * g + i] = atomicLoad(&best);',
    [1, 1, 2, 2],
  ],
  [
    'if (i == 1u) { pair.y = g + 7u; } far[2u * g + i] = workgroupUniformLoad(&pair).y;',
    [7, 7, 8, 8],
  ],
  ['far[2u * g + i] += subgroupAdd(i + g);', [2, 2, 6, 6]],
])('%s is none, also in a second dispatch', (body, far) => {
  expect(run(body, 2, 2)).toEqual({ races: [], far });
});
