// The size that comes with a fingerprint sets what a check allows, so it has to hold at every scale.
import { expect, test } from 'vitest';
import { Matrix } from 'trilith';
import { place, useBackend } from '../../support/blocks.js';
import { GPU, inModes } from '../../support/modes.js';

const ROWS = 64;

inModes('a fingerprint', [GPU], (env) => {
  useBackend(env);
  const ones = new Float64Array(ROWS).fill(1);
  /** Column j is filled with ±2 to the jth power. */
  const columnsOf = (powers) => {
    const a = Matrix.fromFunction(ROWS, powers.length, (i, j) => (-1) ** i * 2 ** powers[j]);
    return { block: place(env.ops, a).block };
  };
  const expectPowers = (sizes, powers) =>
    powers.forEach((power, j) => expect(sizes[j] / 2 ** power, `2^${power}`).toBeCloseTo(1, 5));

  test('has the length of its terms, also where their squares are out of range', async () => {
    const powers = Array.from({ length: 175 }, (_, k) => k - 50);
    const { sizes } = await env.ops.audit.fingerprint(ones, columnsOf(powers));
    expectPowers(
      sizes,
      powers.map((power) => power + 3),
    );
  });

  test('carries the sizes of one factor through the next', async () => {
    const powers = [0, 60, 100, 120];
    const parts = [columnsOf(Array(ROWS).fill(-40)), columnsOf(powers)];
    const { sizes } = await env.ops.audit.fingerprint(ones, ...parts);
    expectPowers(
      sizes,
      powers.map((power) => power - 40 + 6),
    );
  });
});
