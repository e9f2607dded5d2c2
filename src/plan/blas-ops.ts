// The calls of trilith/blas as steps of a plan.

import type { Call } from '../blas/call.js';
import {
  addCall,
  addDiagonalCall,
  copyCall,
  divideCall,
  fillCall,
  multiplyCall,
  scaleCall,
  type AddOptions,
} from '../blas/entrywise.js';
import type { DeviceOperand } from '../blas/operands.js';
import {
  gemmCall,
  syrkCall,
  trsmCall,
  type GemmOptions,
  type SyrkOptions,
  type TrsmOptions,
  type WithUplo,
} from '../blas/operations.js';
import {
  dotCall,
  normCall,
  sumCall,
  type DeviceNormOptions,
  type Maker,
  type SumOptions,
} from '../blas/reductions.js';
import type { DeviceScalar } from '../blas/scalars.js';
import { gemvCall, gerCall, trsvCall, type GerOptions, type TrsvOptions } from '../blas/vectors.js';
import type { DeviceMatrix } from '../device/device-matrix.js';
import type { ComplexMatrix } from '../matrix/matrix.js';
import type { Recording } from './recording.js';

export interface BlasOps {
  copy<B extends DeviceOperand>(A: DeviceOperand, B: B): B;
  fill<A extends DeviceOperand>(A: A, value: DeviceScalar): A;
  add<B extends DeviceOperand>(A: DeviceOperand, B: B, options?: AddOptions): B;
  scale<A extends DeviceOperand>(A: A, alpha: DeviceScalar): A;
  multiply<B extends DeviceOperand>(A: DeviceOperand, B: B): B;
  multiply<C extends DeviceOperand>(A: DeviceOperand, B: DeviceOperand, C: C): C;
  divide<B extends DeviceOperand>(A: DeviceOperand, B: B): B;
  divide<C extends DeviceOperand>(A: DeviceOperand, B: DeviceOperand, C: C): C;
  addDiagonal<A extends DeviceOperand>(A: A, value: DeviceScalar): A;

  sum<R extends DeviceOperand>(A: DeviceOperand, result: R, options?: SumOptions): R;
  /** Into a matrix that the plan owns. */
  sum(A: DeviceMatrix, options?: SumOptions): DeviceMatrix;
  sum(A: DeviceOperand, options?: SumOptions): DeviceMatrix<ComplexMatrix>;
  dot<R extends DeviceOperand>(x: DeviceOperand, y: DeviceOperand, result: R): R;
  /** Into a matrix that the plan owns. */
  dot(x: DeviceMatrix, y: DeviceMatrix): DeviceMatrix;
  dot(x: DeviceOperand, y: DeviceOperand): DeviceMatrix<ComplexMatrix>;
  norm<R extends DeviceOperand>(A: DeviceOperand, result: R, options?: DeviceNormOptions): R;
  /** Into a matrix that the plan owns. */
  norm(A: DeviceOperand, options?: DeviceNormOptions): DeviceMatrix;

  gemv<Y extends DeviceOperand>(
    A: DeviceOperand,
    x: DeviceOperand,
    y: Y,
    options?: GemmOptions<DeviceScalar>,
  ): Y;
  ger<A extends DeviceOperand>(x: DeviceOperand, y: DeviceOperand, A: A, options?: GerOptions): A;
  trsv<B extends DeviceOperand>(T: DeviceOperand, b: B, options: TrsvOptions): B;

  gemm<C extends DeviceOperand>(
    A: DeviceOperand,
    B: DeviceOperand,
    C: C,
    options?: GemmOptions<DeviceScalar>,
  ): C;
  syrk<C extends DeviceOperand>(A: DeviceOperand, C: C, options?: SyrkOptions): C;
  trsm<B extends DeviceOperand>(
    T: DeviceOperand,
    B: B,
    options: WithUplo<TrsmOptions<DeviceScalar>>,
  ): B;
}

export function blasOps(recording: Recording): BlasOps {
  const make: Maker = (rows, cols, format) => recording.matrix(rows, cols, format);
  const stepOf =
    <Args extends unknown[]>(callOf: (...args: Args) => Call) =>
    (...args: Args): never => {
      const call = callOf(...args);
      recording.addCall(call);
      // The interface says which argument that is.
      return call.operands.given[0] as never;
    };
  return {
    copy: stepOf(copyCall),
    fill: stepOf(fillCall),
    add: stepOf(addCall),
    scale: stepOf(scaleCall),
    multiply: stepOf(multiplyCall),
    divide: stepOf(divideCall),
    addDiagonal: stepOf(addDiagonalCall),
    sum: stepOf(sumCall.bind(undefined, make)),
    dot: stepOf(dotCall.bind(undefined, make)),
    norm: stepOf(normCall.bind(undefined, make)),
    gemv: stepOf(gemvCall),
    ger: stepOf(gerCall),
    trsv: stepOf(trsvCall),
    gemm: stepOf(gemmCall),
    syrk: stepOf(syrkCall),
    trsm: stepOf(trsmCall),
  };
}
