// The rows that hold a factorization once more, with the object saved and loaded before each call on it.
import { load } from 'trilith/io';
import { FACTORIZATIONS } from './factorizations.js';
import { standIn } from './judging.js';
import { SOLVERS } from './solvers.js';
import { SPARSE } from './sparse.js';

function reloading(f, { context }) {
  const reloaded = async () => {
    const bytes = await f.save();
    f.dispose();
    return (f = await load(bytes, { context }));
  };
  return new Proxy(
    {},
    {
      get(_, key) {
        if (typeof f[key] !== 'function') return f[key];
        return key === 'dispose'
          ? () => f.dispose()
          : async (...args) => (await reloaded())[key](...args);
      },
    },
  );
}

const ROWS = { ...FACTORIZATIONS, ...SOLVERS, ...SPARSE };
const NAMES = [
  ...Object.keys(FACTORIZATIONS),
  'factorize',
  'factorizeLeading',
  'inv',
  'sparse refactor',
  'sparse logDet',
];

export const SAVED = Object.fromEntries(
  NAMES.map((name) => [
    `saved ${name}`,
    {
      ...ROWS[name],
      weight: (ROWS[name].weight ?? 1) / 4,
      check(draw, order, env) {
        standIn.of = (f) => reloading(f, env);
        return ROWS[name].check(draw, order, env).finally(() => (standIn.of = undefined));
      },
    },
  ]),
);
