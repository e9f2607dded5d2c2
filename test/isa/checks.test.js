// Each check of the machine code, on small shaders that meet it and that do not.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { gemmFaults, memoryFaults, smallSolveFaults } from '../../scripts/isa/checks.js';
import { mainLoopOf } from '../../scripts/isa/main-loop.js';
import { FAMILIES, Toolchain } from '../../scripts/isa/toolchain.js';
import { checkComplete, hardwareVariants } from '../../scripts/isa/variants.js';

const repeat = (count, line) => Array.from({ length: count }, (_, k) => line(k)).join('\n');

const shaderOf = (body, declarations = '') => `
  @group(0) @binding(0) var<uniform> count: u32;
  @group(0) @binding(1) var<storage, read> a: array<vec4f>;
  @group(0) @binding(2) var<storage, read_write> c: array<vec4f>;
  ${declarations}
  @compute @workgroup_size(64)
  fn main(@builtin(local_invocation_index) thread: u32) { ${body} }`;

/** A loop like a product's. With no argument it meets every target. */
function product({ sums = 4, terms = 16, isAhead = true, second = 'k + 1u', term = 'fma' } = {}) {
  const load = `next = a[thread + k]; other = a[thread + ${second}];`;
  const stage = 'tile[thread] = next; tile[thread + 64u] = other; workgroupBarrier();';
  const added = { fma: (sum) => sum, max: (sum) => `max(${sum}, right)` }[term];
  const step = (k) => {
    const sum = `sums[${k % sums}]`;
    return `${sum} = fma(${added(sum)}, left.${'xyzw'[k % 4].repeat(4)}, right);`;
  };
  return shaderOf(
    `var sums: array<vec4f, ${sums}>;
    ${repeat(sums, (k) => `sums[${k}] = c[thread + ${64 * k}u];`)}
    var next: vec4f;
    var other: vec4f;
    for (var k = 0u; k < count; k++) {
      ${isAhead ? stage + load : load + stage}
      let left = tile[63u - thread];
      let right = tile[127u - thread];
      ${repeat(sums * terms, step)}
      workgroupBarrier();
    }
    ${repeat(sums, (k) => `c[thread + ${64 * k}u] = sums[${k}];`)}`,
    'var<workgroup> tile: array<vec4f, 128>;',
  );
}

const INDEXED_ARRAY = shaderOf(`
  var own: array<vec4f, 64>;
  for (var k = 0u; k < count; k++) { own[k] = a[thread + k]; }
  c[thread] = own[count / 2u];`);

let tools;
beforeAll(async () => void (tools = await Toolchain.open()));

/** The faults on each family, as one text. */
async function faults(faultsOf, text) {
  const [{ figures }] = await tools.compile([{ name: 'sample', text }], { wantsCode: true });
  return figures.map((own) => faultsOf(own).join('; '));
}
const onAll = (pattern) => FAMILIES.map(() => expect.stringMatching(pattern));

test.each([memoryFaults, gemmFaults, smallSolveFaults])('a good shader has no %O', async (check) =>
  expect(await faults(check, product())).toEqual(onAll(/^$/)),
);

test.each([
  ['an array with a variable index', memoryFaults, INDEXED_ARRAY, /^it needs \d+ bytes [^;]+$/],
  ['too many sums', memoryFaults, product({ sums: 70, terms: 1 }), /spills \d+ registers/],
  ['other arithmetic', gemmFaults, product({ term: 'max' }), /^[^;]+ are multiply-adds$/],
  ['a tile that is not ahead', gemmFaults, product({ isAhead: false }), /^only 0% of the [^;]+$/],
  ['a load that waits', gemmFaults, product({ second: 'u32(next.x)' }), /only 1 of a tile's 2/],
  ['no loop', gemmFaults, shaderOf('c[thread] = a[count] * a[thread] + 1;'), /no loop/],
  ['long code', smallSolveFaults, product({ terms: 160 }), /it has \d{4} instructions/],
])('%s is a fault', async (_, check, text, pattern) => {
  expect(await faults(check, text)).toEqual(onAll(pattern));
});

test('a wave of 64 lanes counts once', async () => {
  const text = product({ sums: 32, terms: 4 });
  const [{ figures }] = await tools.compile([{ name: 'sample', text }], { wantsCode: true });
  const [navi21, , vega10] = figures;
  // Their SIMDs have this many registers for each of 64 lanes.
  expect(navi21.waves).toBe(Math.floor(512 / navi21.registers));
  expect(vega10.waves).toBe(Math.floor(256 / vega10.registers));
  expect(gemmFaults(navi21)).toEqual([`a SIMD holds only ${navi21.waves} of its waves`]);
});

test('waits and hints count as instructions, and a dual issue as one', () => {
  const code = `
    BB1:
      buffer_load_b32 v1, v0, s[0:3], 0 offen
      v_dual_fmac_f32 v2, v3, v4 :: v_dual_fmac_f32 v5, v6, v7
      v_dual_mov_b32 v8, v9 :: v_dual_fmac_f32 v5, v6, v7
    BB2:
      s_delay_alu instid0(VALU_DEP_1)
      v_fma_f32 v2, v3, v4, v5
      s_waitcnt vmcnt(0) lgkmcnt(0)
      s_cbranch_scc1 BB1`;
  expect(mainLoopOf(code)).toMatchObject({ multiplyAdds: 2.5, blockLength: 7, coveredShare: 1 });
});

test('a shader that the catalogue lacks is named', async () => {
  const variants = await hardwareVariants();
  expect(() => checkComplete(variants.filter(({ label }) => label !== 'fill'))).toThrow(
    'Add fill.wgsl to',
  );
});

test.each([
  [0, product(), /0 faults/],
  [1, INDEXED_ARRAY, /sample.wgsl, on vega10: it needs/],
  [2, 'fn main(', /sample.wgsl did not compile/],
])('the command exits with %i', (status, text, pattern) => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trilith-isa-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const file = path.join(folder, 'sample.wgsl');
  fs.writeFileSync(file, text);
  const result = spawnSync(process.execPath, ['scripts/isa.js', '--check', 'memory', file]);
  expect(`${result.stdout}${result.stderr}`).toMatch(pattern);
  expect(result.status).toBe(status);
});
