// On hardware, a factorization within one slab reads all its operands where they lie.
import { afterEach, describe, expect, test, vi } from 'vitest';
import { cholesky, lu, qr } from 'trilith';
import { CommandStream } from '../../src/backend/gpu/command-stream.js';
import { Workspace } from '../../src/backend/gpu/workspace.js';
import { randomComplex, randomHermitian } from '../support/complex.js';
import { CHOSEN_KIND } from '../support/devices.js';
import { AS_HARDWARE, inModes } from '../support/modes.js';

const CALLS = {
  'lu with partial pivoting': (a, options) => lu(a, { ...options, pivoting: 'partial' }),
  'lu with tournament pivoting': (a, options) => lu(a, { ...options, pivoting: 'tournament' }),
  cholesky,
  qr,
};
const HARDWARE = { ...AS_HARDWARE, device: CHOSEN_KIND ?? 'hardware' };
const withPanels = (panels) => ({ ...HARDWARE, name: `panels on the ${panels}`, panels });

afterEach(() => vi.restoreAllMocks());

/**
 * The scratch spaces that a call asks for, those that it copies into, and the slices of each sum that it
 * takes from 'result'. The trials of kernels have engines of their own, and do not count.
 */
async function scratchOf(call) {
  const [scratch, dispatch] = [
    vi.spyOn(Workspace.prototype, 'scratch'),
    vi.spyOn(CommandStream.prototype, 'dispatch'),
  ];
  const f = await call();
  f.dispose();
  const callsOf = ({ mock }) =>
    mock.calls
      .map((args, k) => ({ args, result: mock.results[k].value }))
      .filter((_, k) => !mock.contexts[k].engine.onTrial);
  const requests = callsOf(scratch);
  const names = new Map(requests.map(({ args, result }) => [result.storage.slabs[0], args[0]]));
  const dispatchesOf = (label) =>
    callsOf(dispatch)
      .map(({ args }) => args)
      .filter(([{ shader }]) => shader.label === label);
  const found = {
    info: f.info,
    asked: requests.map(({ args: [name] }) => name),
    copiedInto: dispatchesOf('copy').flatMap(([, , { result }]) => names.get(result) ?? []),
    slices: dispatchesOf('accumulate')
      .filter(([, , { source }]) => names.get(source) === 'result')
      .map(([, { slices }]) => slices),
  };
  vi.restoreAllMocks();
  return found;
}

function matrixFor(name, rows, cols, isComplex) {
  const a =
    name === 'cholesky' ? randomHermitian(rows, 'f32', rows) : randomComplex(rows, cols, 1, 'f32');
  return isComplex ? a : a.re;
}

inModes('packing', [withPanels('gpu'), withPanels('cpu')], (env) => {
  async function expectNoPacking(name, rows, cols, isComplex) {
    const a = matrixFor(name, rows, cols, isComplex);
    const { info, asked, copiedInto, slices } = await scratchOf(() => CALLS[name](a, env.options));
    const panels = name.includes('partial') ? 'cpu' : env.mode.panels;
    expect(info).toMatchObject({ backend: 'gpu', panels });
    expect(asked.filter((name) => /left|right|triangle/.test(name))).toEqual([]);
    // What goes to the host, or comes from there, may have to be made contiguous.
    expect(copiedInto.filter((name) => name !== 'transfer')).toEqual([]);
    expect(asked.filter((name) => name === 'result')).toHaveLength(slices.length);
    expect(slices.filter((count) => count < 2)).toEqual([]);
    return slices;
  }

  describe.each(['real', 'complex'])('of a %s matrix', (field) => {
    test.each(Object.keys(CALLS))('%s packs nothing', async (name) => {
      for (const order of [136, 203])
        await expectNoPacking(name, order, order, field === 'complex');
    });
  });

  test("a tall qr takes 'result' for its split sums alone", async () => {
    expect(await expectNoPacking('qr', 1201, 70, false)).not.toEqual([]);
  });
});

inModes(
  'packing',
  [{ ...withPanels('gpu'), name: 'several slabs', maxBindingSize: 40_000 }],
  (env) => {
    test('a triangle that crosses a seam is copied', async () => {
      const { copiedInto } = await scratchOf(() => lu(matrixFor('lu', 203, 203), env.options));
      expect(copiedInto).toContain('triangle');
    });
  },
);
