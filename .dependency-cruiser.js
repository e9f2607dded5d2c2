// Imports point one way, types included.

/** Each folder may use only those before it. */
const LAYERS = {
  src: 'matrix backend small routines transfer context device factor solve eigen functions control sparse signal blas batch plan tune gallery doctor io cli',
  'src/backend': 'cpu gpu complex ops panels',
  'src/solve': 'system factoring refine resident lstsq',
};

/** It also exports `record`, whose plans hold the calls of later folders. */
const ENTRY_OF_BLAS = '^src/blas/index\\.ts$';

/** `Matrix.times` borrows the CPU's product kernel, and the scratch space to run it in. */
const PRODUCT = '^src/matrix/product\\.ts$';
const BORROWED = '^src/(backend/cpu/wasm/blas\\.generated|small/workspace)\\.ts$';

const layering = Object.entries(LAYERS).flatMap(([parent, names]) =>
  names
    .split(' ')
    .slice(0, -1)
    .map((layer, index) => ({
      name: `layer-${layer}`,
      from: { path: `^${parent}/${layer}/`, pathNot: [ENTRY_OF_BLAS, PRODUCT] },
      to: {
        path: `^${parent}/(${names
          .split(' ')
          .slice(index + 1)
          .join('|')})/`,
      },
    })),
);

const rules = [
  ...layering,
  {
    name: 'product-borrows-only-its-kernel',
    from: { path: PRODUCT },
    to: { pathNot: ['^src/matrix/', BORROWED] },
  },
  {
    name: 'folder-without-a-layer',
    from: {},
    to: { path: `^src/(?!(${LAYERS.src.replaceAll(' ', '|')})/)[^/]+/` },
  },
  {
    name: 'steps-below-the-calls',
    from: { path: '^src/solve/.+/' },
    to: { path: '^src/solve/[^/]+$' },
  },
  { name: 'no-circle', from: {}, to: { circular: true } },
  { name: 'unresolved', from: {}, to: { couldNotResolve: true, path: '^\\.' } },
];

export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: 'error' })),
  options: { tsPreCompilationDeps: true, doNotFollow: 'node_modules', exclude: '^src/sync/' },
};
