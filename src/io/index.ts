export { readMatrix, type ReadOptions } from './read.js';
export { writeMatrix, type WriteOptions } from './write.js';
