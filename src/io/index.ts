/// <reference lib="esnext.disposable" preserve="true" />

export { readMatrix } from './read.js';
export type { ReadOptions } from './reading.js';
export { writeMatrix, type Format, type WriteOptions } from './write.js';

export { load, type Loadable } from './load.js';
