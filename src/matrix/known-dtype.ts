// Types that follow the input: what the compiler can tell of a result's dtype, by the rules of the run time.

import type { Dtype, RealArray } from './dtype.js';
import type { Scalar } from './scalar.js';

/**
 * The dtype of a bare `Matrix`. With `Dtype` in its place, a variable that began as `Matrix.zeros(2)` could
 * not be given such a matrix later.
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Either = any;

/** `Either` as the two names that it stands for. */
export type DtypeName<D> = D extends 'f32' ? 'f32' : 'f64';

/** The typed array of a dtype. */
export type ArrayOf<D> = [DtypeName<D>] extends ['f32']
  ? Float32Array
  : [DtypeName<D>] extends ['f64']
    ? Float64Array
    : RealArray;

/** What an input is read as, or both dtypes if its type does not tell. A single number widens nothing. */
type DtypeOf<X> = X extends Float32Array | Scalar | { dtype: 'f32' | 'float32' }
  ? 'f32'
  : X extends ArrayBufferView | readonly Scalar[] | { dtype: 'f64' | 'float64' } | Rows
    ? 'f64'
    : X extends { dtype: unknown }
      ? Dtype
      : X extends { re: infer Re; im: infer Im }
        ? Widest<[Re, Im]>
        : X extends readonly (infer Part)[] | { data: infer Part } | { packed: infer Part }
          ? DtypeOf<Part>
          : Dtype;

type Rows = { to2DArray(): number[][] };

/** f32 only if there are inputs, and all of them are. */
type Widest<Inputs> = Inputs extends [infer Only]
  ? DtypeOf<Only>
  : Inputs extends [infer First, ...infer Rest]
    ? Wider<DtypeOf<First>, Widest<Rest>>
    : 'f64';

type Wider<D, E> = D extends 'f32' ? E : 'f64';

type Chosen<Choice, Default> = Choice extends 'single' | 'f32'
  ? 'f32'
  : Choice extends 'double' | 'f64'
    ? 'f64'
    : Default;

type Known<D> = [D] extends ['f32'] ? 'f32' : [D] extends ['f64'] ? 'f64' : Either;

/** The dtype of a result, from the types of the inputs and of the option `precision` or `dtype`. */
export type ResultDtype<Inputs, Choice = undefined> = Known<Chosen<Choice, Widest<Inputs>>>;

/** The typed array of such a result. */
export type VectorFor<Inputs, Choice = undefined> = ArrayOf<ResultDtype<Inputs, Choice>>;

/** The typed array that a result has beside its matrices M, which may be left out. */
export type VectorBeside<M> = VectorFor<[[M] extends [undefined] ? unknown : NonNullable<M>]>;

export type Precision = 'single' | 'double' | undefined;
export type DtypeChoice = Dtype | undefined;

/**
 * Beside a call's options, it infers P and refuses nothing. A plain `{ precision?: P }` would not notice
 * that the option may be undefined.
 */
export type WithPrecision<P> = { precision: P } | { precision?: unknown };
export type WithDtype<C> = { dtype: C } | { dtype?: unknown };
