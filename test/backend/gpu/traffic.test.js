// What the meter counts of the bytes that move within the device's memory.
import { expect, test } from 'vitest';
import { readBack } from '../../../src/transfer/download.js';
import { useBackend } from '../../support/blocks.js';
import { GPU, useMode } from '../../support/modes.js';

const env = useMode(GPU);
useBackend(env);

function filled(rows, cols) {
  const block = env.ops.allocate(rows, cols);
  env.ops.fill(block, 0, 1);
  return block;
}

async function entriesMovedBy(operate) {
  const { meter } = env.context;
  const before = meter.traffic;
  await operate(env.ops);
  return (meter.traffic - before) / 4;
}

test('a product reads its operands, and its result only if it adds to that', async () => {
  const [a, b, c] = [filled(64, 32), filled(32, 48), filled(64, 48)];
  const operands = 64 * 32 + 32 * 48;
  expect(await entriesMovedBy((ops) => ops.gemm(1, a, b, 0, c))).toBe(operands + 64 * 48);
  expect(await entriesMovedBy((ops) => ops.gemm(1, a, b, 1, c))).toBe(operands + 2 * 64 * 48);
});

test('packing a transposed operand counts too', async () => {
  const [a, b, c] = [filled(32, 64), filled(32, 48), filled(64, 48)];
  expect(await entriesMovedBy((ops) => ops.gemm(1, a.transposed, b, 0, c))).toBe(
    3 * 64 * 32 + 32 * 48 + 64 * 48,
  );
});

test('substitution reads a triangle, and reads and writes B', async () => {
  const [t, b] = [filled(64, 64), filled(64, 40)];
  expect(await entriesMovedBy((ops) => ops.trsm(t, b, { triangle: 'lower' }))).toBe(
    (64 * 64) / 2 + 2 * 64 * 40,
  );
});

test('a fill writes each entry, and a copy also reads it, with a kernel or without', async () => {
  const [a, b] = [filled(64, 64), filled(64, 64)];
  expect(await entriesMovedBy((ops) => ops.fill(a, 2))).toBe(64 * 64);
  expect(await entriesMovedBy((ops) => ops.copy(a.transposed, b))).toBe(2 * 64 * 64);
  expect(await entriesMovedBy((ops) => readBack(ops, a, { byCopies: true }))).toBe(2 * 64 * 64);
});
