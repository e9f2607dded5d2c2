/// <reference lib="esnext.disposable" preserve="true" />

export type { AdapterInfo } from './backend/gpu/adapter.js';
export { createContext, type Context, type ContextOptions } from './context/context.js';
export type { SymmetricOptions } from './context/options.js';
export type { ComputeOptions, Info, RunOptions } from './context/options.js';
export type { DeviceMatrix } from './device/device-matrix.js';
export type { OnDevice, OnHost } from './device/outlet.js';
export type { TuningProfile } from './context/profile.js';
export {
  eig,
  type EigOptions,
  type EigResult,
  type PencilEigResult,
} from './eigen/nonsymmetric/eig.js';
export { polyeig, type PolyeigOptions } from './eigen/pencil/polyeig.js';
export { qz, type QzOptions, type QzResult } from './eigen/pencil/qz.js';
export { gsvd, subspaceAngles, type GsvdResult } from './eigen/svd/gsvd.js';
export { eighBanded, eighTridiagonal, type BandEighOptions } from './eigen/symmetric/banded.js';
export { logm, powm, sqrtm } from './functions/powers/powers.js';
export { expm } from './functions/expm/expm.js';
export { hessenberg, type HessenbergResult } from './eigen/nonsymmetric/hessenberg.js';
export { schur, type SchurOptions, type SchurResult } from './eigen/nonsymmetric/schur.js';
export { lyapunov, sylvester } from './functions/sylvester/sylvester.js';
export { cond, norm, type NormOptions, type NormOrder } from './functions/norm.js';
export { nullSpace, orth, pinv, rank, type SubspaceOptions } from './eigen/svd/subspaces.js';
export {
  polar,
  procrustes,
  type PolarOptions,
  type PolarResult,
  type ProcrustesResult,
} from './eigen/svd/polar.js';
export { svd, type SvdOptions, type SvdResult } from './eigen/svd/svd.js';
export { eigh, type EighOptions, type EighResult } from './eigen/symmetric/eigh.js';
export type { Subset } from './eigen/symmetric/subset.js';
export * from './errors.js';
export {
  cholesky,
  type CholeskyFactorization,
  type CholeskyOptions,
} from './factor/cholesky/cholesky.js';
export type { CholeskySolveOptions } from './factor/cholesky/factorization.js';
export type { PivotedCholeskyFactorization } from './factor/cholesky/pivoted.js';
export type { LogDeterminant } from './factor/determinant.js';
export type { SubstituteOptions } from './factor/direct-factorization.js';
export type { Inertia } from './factor/ldl/block-diagonal.js';
export { ldl, type LdlFactorization } from './factor/ldl/ldl.js';
export { lu, type LuFactorization, type LuOptions } from './factor/lu/lu.js';
export { matmul, type MatmulOptions } from './factor/matmul.js';
export { qr, type QrFactorization, type QrOptions } from './factor/qr/qr.js';
export type { RankOptions } from './factor/rank.js';
export { tune } from './tune/tune.js';
export type { Dtype, RealArray } from './matrix/dtype.js';
export type { VectorLike } from './matrix/host-input.js';
export type { ComplexLike, MatrixLike } from './transfer/source.js';
export type { AxisOptions } from './matrix/everyday.js';
export { ComplexMatrix, Matrix, type DtypeOptions } from './matrix/matrix.js';
export type { OutOptions } from './matrix/out.js';
export { cross, dot, outer } from './matrix/vectors.js';
export type { Complex } from './matrix/scalar.js';
export { factorizeBanded, solveBanded, type SolveBandedOptions } from './solve/solve-banded.js';
export {
  factorizeLeading,
  type Border,
  type BorderedFactorization,
  type BorderedOptions,
} from './solve/bordered.js';
export {
  factorize,
  type FactorizeOptions,
  type Solver,
  type SolverOptions,
} from './solve/factorize.js';
export { det, inv, logDet, type InverseOptions } from './solve/inverse.js';
export { lstsq, type LstsqOptions, type LstsqResult } from './solve/lstsq/lstsq.js';
export type { SolveResult, UnrefinedResult } from './solve/refine/solution.js';
export { solve, type SolveOptions } from './solve/solve.js';
export { solveTriangular, type TriangularOptions } from './solve/triangular.js';
export type { Structure } from './solve/system/structure.js';
