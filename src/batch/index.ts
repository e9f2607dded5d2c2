/// <reference lib="esnext.disposable" preserve="true" />
export type { Batch } from './batch.js';
export {
  cholesky,
  det,
  eigh,
  inv,
  matmul,
  polar,
  qr,
  solve,
  svd,
  type BatchOutcome,
  type BatchResult,
} from './calls.js';
export { DeviceBatch } from './device-batch.js';
