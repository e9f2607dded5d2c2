// Compiled against the installed package, to see that its types agree with what happens at run time.
import {
  ComplexMatrix,
  createContext,
  det,
  eig,
  eigh,
  factorize,
  lstsq,
  lu,
  matmul,
  Matrix,
  solve,
  solveTriangular,
  svd,
  type Context,
  type RealArray,
  type Solver,
} from 'trilith';
import * as batch from 'trilith/batch';
import { add, DeviceMatrix, dot, gemm, sum, trsm } from 'trilith/blas';
import { care } from 'trilith/control';
import { load } from 'trilith/io';
import { convolve, fft, irfft } from 'trilith/signal';
import * as sparse from 'trilith/sparse';

const a = [[1]];
export const x: Float32Array | Float64Array = (await solve(a, [1])).x;
export const X: Matrix = await (await lu(await DeviceMatrix.upload(a))).solve(a);
export const total: number = (await svd(a)).s.reduce((sum, value) => sum + value, 0);
export const means: RealArray = Matrix.from(a).mean({ axis: 0 });
export const product: RealArray = Matrix.from(a).times([1]);

const z = { re: a, im: a };
export const determinant: number = await det(a);
export const phase: number = (await det(z)).im;
export const parts: RealArray = (await solve(a, { re: [1], im: [1] })).x.im;
export const factor: ComplexMatrix = await (await lu(z)).L();
export const image: ComplexMatrix = await matmul(a, (await eig(a)).vectors);
export const levels: RealArray = (await eigh(z)).values;
// @ts-expect-error The product is complex.
export const real: Matrix = await matmul(z, a);

export const weights: RealArray = (await eig(a, { B: a })).beta;
export const modes: ComplexMatrix = (await eig(a, { B: z })).vectors;
export const fitted: RealArray = (await lstsq(a, [1], { equal: { C: a, d: [1] }, weights: [2] })).x;
export const tied: RealArray = (await lstsq(a, [1], { equal: { C: z, d: [1] } })).x.im;

const s = sparse.SparseMatrix.from(a);
export const direct: RealArray = (await sparse.solve(s, [1])).x;
export const turned: RealArray = (await sparse.solve(s.scale({ re: 0, im: 1 }), [1])).x.im;
export const iterated: Float64Array = (await sparse.cg(s, [1], { preconditioner: 'ichol' })).x;

const saved = await (await lu(a)).save();
export const bound: number = (await (await load<Solver>(saved)).solve([1])).errorBound;
export const method: string = (await load(saved)).info.method;

export const gain: Matrix = (await care(a, a, a, a)).gain;

const many = { count: 1, rows: 1, cols: 1, data: [1], order: 'row-major' } as const;
export const volumes: RealArray = (await batch.det(many)).det;
export const resident: batch.DeviceBatch = (await batch.svd(await batch.DeviceBatch.upload(many)))
  .s;

export const spectrum: RealArray = (await fft([1])).im;
export const spectra: ComplexMatrix = await fft(a);
export const samples: RealArray = await irfft(await fft([1, 2]));
export const filtered: RealArray = (await convolve([1], { re: [1], im: [1] })).im;

const t = await DeviceMatrix.upload(a);
await t.write(t.transposed);
export const divided: DeviceMatrix = await trsm(t, t, { uplo: 'lower', transpose: true, alpha: 2 });
// @ts-expect-error It needs a triangle.
await trsm(t, t, { transpose: true });
export const widened: DeviceMatrix<ComplexMatrix> = await DeviceMatrix.upload(a, { complex: true });
export const kept: DeviceMatrix = await matmul(a, t, { onDevice: true });
export const keptComplex: DeviceMatrix<ComplexMatrix> = await (
  await lu(a)
).solve(widened, { onDevice: true });
export const keptFactor: DeviceMatrix<ComplexMatrix> = await (
  await lu(widened)
).L({ onDevice: true });
export const keptVectors: DeviceMatrix[] = [
  (await eigh(t, { onDevice: true })).vectors,
  (await svd(a, { onDevice: true })).V,
];
export const fetched: Matrix = await matmul(a, t, { onDevice: false });
declare const eitherPlace: { onDevice: boolean };
// @ts-expect-error The result could be in either place.
await matmul(a, t, eitherPlace);
export const totals: DeviceMatrix = await sum(t, { axis: 0 });
export const overlap: DeviceMatrix<ComplexMatrix> = await dot(widened, t);
await add(t, widened, { alpha: overlap, beta: { re: 0, im: 1 } });
await gemm(t, t, await sum(t, divided), { alpha: await dot(t, t) });

// What a caller got as optional can be handed on, also with exactOptionalPropertyTypes.
export const handedOn = (signal?: AbortSignal, context?: Context): Promise<number> =>
  det(a, { signal, context });

// The type of another library's array does not tell a vector from a matrix.
declare const foreign: { toArray(): unknown[] };
export const either = (await solve(foreign, foreign)).x;
// @ts-expect-error It may be a typed array.
either.toArray();
// @ts-expect-error B is an option.
await eigh(a, Matrix.from(a));
// @ts-expect-error This is no device.
await createContext({ device: {} });

// Without refinement there are no bounds.
export const unrefined: Float64Array = (await solve(a, [1], { refine: false })).x;
// @ts-expect-error It has no bound.
export const noBound: number = (await sparse.solve(s, [1], { refine: false })).errorBound;
const unrefining = await factorize(a, { refine: false });
// @ts-expect-error Nor has this, by default.
export const noDefaultBound: number = (await unrefining.solve([1])).errorBound;
export const askedBound: number = (await unrefining.solve([1], { refine: true })).errorBound;
declare const eitherWay: { refine: boolean };
// @ts-expect-error It may have none.
export const unsureBound: number = (await solve(a, [1], eitherWay)).errorBound;
export const usualBound = ({ errorBound }: Awaited<ReturnType<typeof solve>>): number => errorBound;
export const unrefinedThere: DeviceMatrix = (await solve(t, t, { refine: false, onDevice: true }))
  .x;
export const substituted: Float64Array = await solveTriangular(a, [1], { uplo: 'lower' });
export const substitutedPart: Float64Array = (await solveTriangular(z, [1])).im;
export const ofFit: Matrix<'f64'> | undefined = (await lstsq(a, [1])).covariance;
export const ofComplexFit: ComplexMatrix | undefined = (await lstsq(z, [1])).covariance;
