// @ts-expect-error It comes without types.
import untyped from 'cholesky-solve';
import { Matrix } from 'trilith';
import type { Runner, Runners } from './contender.js';

const { prepare } = untyped as {
  prepare: (upper: number[][], order: number) => (b: number[]) => number[];
};

/** It has no ordering of its own. */
const direct: Runner = ({ i, j, values, b }) => {
  const upper = Array.from(values.data, (value, at) => [i.data[at], j.data[at], value]).filter(
    ([row, col]) => row <= col,
  );
  const side = Array.from(b.data);
  return () => {
    const x = prepare(upper, b.rows)(side);
    return () => ({ x: Matrix.from(x) });
  };
};

export function load(): Runners {
  return { 'grid-2d': direct, 'grid-3d': direct };
}
