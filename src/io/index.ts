export { readMatrix, type ReadOptions } from './read.js';
export { writeMatrix, type Format, type WriteOptions } from './write.js';
