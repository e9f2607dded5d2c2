// What sets `trilith/sync` apart, as data. docs/architecture.md explains it.

/** The beginnings of the names, under src, of the modules that it leaves out. They may call promise methods. */
export const DEVICE_MODULES = [
  'backend/gpu/',
  'backend/cpu/threads/',
  'transfer/resident-probe.ts',
  'device/',
  'factor/on-device/',
  'solve/resident/',
  'sparse/iterative/device-cg.ts',
  'blas/',
  'plan/',
  'doctor/',
  'cli/',
];

/** Variables with these names are set only where there is a device. */
export const DEVICE_NAMES = ['audit', 'fingerprint', 'keeper', 'outlet', 'sequel'];

/** Both libraries must have the very same of these, and so of all that they import. */
export const SHARED_MODULES = [
  'errors.ts',
  'matrix/matrix.ts',
  'sparse/sparse-matrix.ts',
  'backend/cpu/heap.ts',
  'backend/cpu/host-matrix.ts',
  'backend/cpu/kernel-module.ts',
];

/** The file that takes a module's place, if there is one. */
export const twinOf = (name) => name.replace(/\.ts$/, '.sync.ts');

/** The words of doc comments that change. */
export const WORDING = [
  [/\(await ((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)\./g, '$1.'],
  [/\bawait (?=[\w(])/g, ''],
  [/\brejects with\b/g, 'throws'],
  [/,? and may be async\b/g, ''],
  [/'trilith(?!\/sync|\/blas)([/\w]*)'/g, "'trilith/sync$1'"],
];
