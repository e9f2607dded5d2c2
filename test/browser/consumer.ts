// Compiled against the installed package, to see that its types agree with what happens at run time.
import { createContext, eigh, lu, Matrix, solve, svd, type RealArray } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';

const a = [[1]];
export const x: Float32Array | Float64Array = (await solve(a, [1])).x;
export const X: Matrix = await (await lu(await DeviceMatrix.upload(a))).solve(a);
export const total: number = (await svd(a)).s.reduce((sum, value) => sum + value, 0);
export const means: RealArray = Matrix.from(a).mean({ axis: 0 });
export const product: RealArray = Matrix.from(a).times([1]);

// The type of another library's array does not tell a vector from a matrix.
declare const foreign: { toArray(): unknown[] };
export const either = (await solve(foreign, foreign)).x;
// @ts-expect-error It may be a typed array.
either.toArray();
// @ts-expect-error B is an option.
await eigh(a, Matrix.from(a));
// @ts-expect-error This is no device.
await createContext({ device: {} });
