import { defineConfig } from 'vitest/config';
import { builtAliases, sourceAliases } from './scripts/paths.js';

/** These count memory or warnings, so each needs a process to itself. All others share a device. */
const ISOLATED = ['test/{backend/cpu,context,matrix}/*.test.js', 'test/solve/band.test.js'];
/** The second tier: `npm run test:slow` has these, since `npm test` has to stay under five minutes. */
const HOSTILE = 'test/hostile/hostile.test.js';
const SLOW = [
  'test/backend/gpu/{double,driver,lanes,subgroups}.test.js',
  'test/backend/double-arithmetic.test.js',
  'test/cli/*.test.js',
  'test/doctor/doctor.test.js',
];
/** `npm run test:devices` runs these on each kind of device that users have. */
const ONLY_ON_KINDS = [
  'test/backend/gpu/kinds.test.js',
  'test/{factor,eigen}/{panels,counts}.test.js',
  'test/factor/packing.test.js',
  'test/solve/{resident,counts}.test.js',
];
const ON_EACH_KIND = [
  ...ONLY_ON_KINDS,
  'test/backend/gpu/trsm.test.js',
  'test/plan/factors.test.js',
  'test/{hostile/hostile,sparse/device,routines/routines}.test.js',
];
const PANEL_FAULTS = 'test/backend/gpu/panel-faults.test.js';
const PRODUCTS = 'test/backend/gpu/product.test.js';
const PLANS = 'test/plan/{counts,manual}.test.js';
const READBACKS = 'test/device/method-counts.test.js';
const RACES = 'test/backend/gpu/races.test.js';
const ON_KIND = {
  hardware: [
    ...ON_EACH_KIND,
    PANEL_FAULTS,
    PRODUCTS,
    RACES,
    PLANS,
    READBACKS,
    'test/backend/gpu/driver.test.js',
  ],
  compatibility: [...ON_EACH_KIND, PANEL_FAULTS],
};
/** Repeats each call on the CPU through `trilith/sync`, and demands the same bits. */
const IN_BOTH_LIBRARIES = 'test/support/same-bits.js';
/** `npm run test:sync` does that to these. */
const SAME_BITS = [
  'test/{batch,control,eigen,factor,functions,gallery,hostile,io,signal,solve,sparse}/**/*.test.js',
];
const NOT_SAME_BITS = [HOSTILE, ...ISOLATED, ...ONLY_ON_KINDS, '**/*.long.test.js'];
/** `npm test` runs these on the built modules too, since the build rewrites those. */
const ON_BUILD = ['test/examples.test.js'];
/** The first two need programs of the system, and have a project each. */
const NEVER = ['test/browser/**', 'test/isa/**', '**/node_modules/**'];

export default defineConfig({
  resolve: { alias: sourceAliases },
  test: {
    globalSetup: 'test/support/global-setup.js',
    setupFiles: ['test/support/patient-polling.js', 'test/support/chosen-device.js'],
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        test: {
          name: 'node',
          isolate: false,
          exclude: [
            ...NEVER,
            ...ISOLATED,
            HOSTILE,
            ...SLOW,
            ...ONLY_ON_KINDS,
            PANEL_FAULTS,
            PRODUCTS,
            RACES,
            PLANS,
            READBACKS,
            '**/*.long.test.js',
          ],
        },
      },
      { extends: true, test: { name: 'node-isolated', include: ISOLATED } },
      {
        extends: true,
        test: {
          name: 'sync',
          include: SAME_BITS,
          exclude: NOT_SAME_BITS,
          isolate: false,
          setupFiles: [IN_BOTH_LIBRARIES],
          env: { TRILITH_SYNC: '1' },
        },
      },
      {
        extends: true,
        test: { name: 'hostile', include: [HOSTILE], setupFiles: [IN_BOTH_LIBRARIES] },
      },
      {
        extends: true,
        resolve: { alias: builtAliases },
        test: {
          name: 'built',
          include: ON_BUILD,
          isolate: false,
          server: { deps: { external: [/dist\/modules/] } },
        },
      },
      { extends: true, test: { name: 'slow', include: SLOW, isolate: false } },
      ...Object.entries(ON_KIND).map(([name, include]) => ({
        extends: true as const,
        test: { name, include, isolate: false, env: { TRILITH_DEVICE: name } },
      })),
      {
        extends: true,
        test: { name: 'browser', include: ['test/browser/*.test.js'], fileParallelism: false },
      },
      { extends: true, test: { name: 'isa', include: ['test/isa/*.test.js'] } },
      {
        extends: true,
        test: {
          name: 'long',
          exclude: NEVER,
          env: { TRILITH_LONG: '1' },
          testTimeout: 1_800_000,
        },
      },
    ],
  },
});
