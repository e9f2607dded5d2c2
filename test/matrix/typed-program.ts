// types.test.js compiles this. It never runs.
/* eslint-disable no-useless-assignment -- A first value is there to give its variable a type. */
import {
  cholesky,
  ComplexMatrix,
  eig,
  eigh,
  factorize,
  inv,
  lstsq,
  lu,
  Matrix,
  qr,
  solve,
  svd,
  type ComputeOptions,
  type Dtype,
  type MatrixLike,
  type RealArray,
  type Solver,
  type SvdResult,
  type VectorLike,
} from 'trilith';
import * as sparse from 'trilith/sparse';

const rows = [[1]];
declare const bare: Matrix;
declare const vector: RealArray;
declare const isFast: boolean;

// What was written before the types followed the input. A bare type can be assigned either way.
let m = Matrix.zeros(1);
m = bare;
m = m.add(bare).times(await inv(bare));
let z = ComplexMatrix.identity(1);
z = z.add(bare) as ComplexMatrix;
let factors = await lu(rows);
factors = await lu(bare);
let updatable = await qr(rows);
updatable = await qr(bare);
let definite = await cholesky(rows);
definite = await cholesky(bare);
let solver = await factorize(rows);
solver = (await factorize(bare)) as Solver;
let triplets = await svd(rows);
triplets = (await svd(bare)) as SvdResult;
let spectrum = await eig(rows);
spectrum = await eig(bare);
let s = sparse.SparseMatrix.identity(1);
s = s as sparse.SparseMatrix<Matrix>;
let sparseSolver = await sparse.factorize(s);
sparseSolver = sparseSolver as sparse.SparseSolver;
await (await sparse.factorize(s, { precision: 'single' })).refactor(s);
export const reassigned = [
  m,
  z,
  factors,
  updatable,
  definite,
  solver,
  triplets,
  spectrum,
  sparseSolver,
];

const list = [Matrix.identity(1)];
list.push(bare);
export const sum = [bare].reduce((total, term) => total.add(term), Matrix.zeros(1));
export const wide: [Matrix, Solver, SvdResult, RealArray] = [
  Matrix.from([1], { dtype: 'f32' }),
  await factorize(rows),
  await svd(rows),
  (await solve<number[]>(rows, [1], { precision: 'double' })).x,
];
export const name: Dtype = bare.dtype;
export const total: number = bare.data.reduce((a, b) => a + b, 0);
export const returned: Awaited<ReturnType<typeof inv>> = Matrix.zeros(1, 1, { dtype: 'f32' });
export const asCallback: (A: MatrixLike, options: ComputeOptions) => Promise<Matrix> = inv;
export class Named extends Matrix {
  label = '';
}
export async function generic<A extends MatrixLike, B extends VectorLike>(
  a: A,
  b: B,
): Promise<[Matrix, RealArray, RealArray]> {
  return [await inv(a), (await eigh(a)).values, (await lstsq(a, b as VectorLike)).x];
}
export const dense = <M>(a: sparse.SparseMatrix<M>): M => a.toDense();
export const factored = <M>(a: sparse.SparseMatrix<M>): Promise<sparse.SparseSolver<M>> =>
  sparse.factorize(a);
// @ts-expect-error A misspelt option is still noticed.
await inv(rows, { precision: 'single', allowIll: true });

// From here on, what is new. Nothing is claimed that the types do not tell.
type Same<X, Y> = [X, Y] extends [Y, X] ? true : false;
declare function isEither<X>(data: X): Same<X, RealArray>;
declare const anyOptions: ComputeOptions;
declare const maybeSingle: { precision?: 'single' };
declare const untyped: ReturnType<typeof JSON.parse>;
declare const json: { rows: 1; cols: 1; data: number[]; order: 'row-major'; dtype: string };
export const untold: true[] = [
  isEither(bare.data),
  isEither(bare.scale(2).add(1).row(0)),
  isEither(Matrix.from(vector).data),
  isEither(Matrix.from(json).data),
  isEither(Matrix.from(untyped as ArrayLike<number>).data),
  isEither(Matrix.zeros(1, 1, bare).data),
  isEither((await inv(untyped)).data),
  isEither((await inv(rows, untyped as { precision: typeof untyped })).data),
  isEither((await inv(rows, anyOptions)).data),
  isEither((await inv(rows, maybeSingle)).data),
  isEither((await inv(rows, { precision: isFast ? 'single' : undefined })).data),
  isEither((await solve(bare, Float32Array.of(1))).x),
];

export const told: Float64Array[] = [
  bare.add(rows).data,
  (await solve(bare, [1])).x,
  (await inv(bare, { precision: 'double' })).data,
  Matrix.from(new Int32Array(1)).data,
  Matrix.from({ packed: [1], uplo: 'lower' }).data,
  Matrix.from({ data: new Float64Array(1), shape: [1], stride: [1] }).data,
  Matrix.from({ to2DArray: () => rows }).data,
  new Matrix<'f64'>(1, 1, new Float64Array(1)).data,
];

// @ts-expect-error The two dtypes do not mix.
export const mixed: Matrix<'f32'> = Matrix.zeros(1);
// @ts-expect-error Nor does the wish decide what a call gives.
export const wished: Matrix<'f32'> = await inv(rows);
// @ts-expect-error With the union spelt out, either is not taken for one.
export const strict: Matrix<'f64'> = bare as Matrix<Dtype>;
// @ts-expect-error The data has to fit.
new Matrix<'f64'>(1, 1, new Float32Array(1));
// @ts-expect-error A real result goes into a Matrix.
bare.transpose({ out: z });
