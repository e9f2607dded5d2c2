/// <reference lib="esnext.disposable" preserve="true" />

export type { BufferLayout, BufferShape } from '../backend/gpu/foreign.js';
export type { DeviceOptions } from '../device/device-matrix.js';
export { DeviceMatrix } from '../device/makers.js';
export {
  add,
  addDiagonal,
  copy,
  divide,
  fill,
  multiply,
  scale,
  type AddOptions,
} from './entrywise.js';
export type { DeviceOperand } from './operands.js';
export {
  gemm,
  syrk,
  trsm,
  type GemmOptions,
  type SyrkOptions,
  type TrsmOptions,
} from './operations.js';
export type { BatchOps } from '../plan/batches.js';
export type { PlanFactors } from '../plan/factors.js';
export type { Ops } from '../plan/ops.js';
export type { Plan } from '../plan/plan.js';
export type { TransformOps } from '../plan/transforms.js';
export { record } from '../plan/record.js';
export { dot, norm, sum, type DeviceNormOptions, type SumOptions } from './reductions.js';
export type { DeviceScalar } from './scalars.js';
export { gemv, ger, trsv, type GerOptions, type TrsvOptions } from './vectors.js';
