import type { Engine } from '../backend/backend.js';
import type { Block } from '../matrix/block.js';
import { denseOf, zeros, type Dense } from '../matrix/dense.js';
import type { Format, RealArray } from '../matrix/dtype.js';
import {
  converting,
  fromTensor,
  isDownloadable,
  isPair,
  isTensor,
  joinedParts,
  lent,
  readHostInput,
  storedByRows,
  type ComplexInput,
  type Entries,
  type HostMatrixLike,
  type OrderedData,
  type VectorLike,
} from '../matrix/host-input.js';
import { Matrix, published, type ComplexMatrix } from '../matrix/matrix.js';
import { Pacer } from '../matrix/pacer.js';
import {
  asColumns,
  conjugateInPlace,
  conjugateOf,
  planesApart,
  promoted,
  reshaped,
} from '../matrix/planes.js';
import { refuseToWait } from '../matrix/refusals.js';
import type { Complex } from '../matrix/scalar.js';
import { isPromise } from '../matrix/tags.js';
import { CAN_WAIT, resolved } from '../matrix/waiting.js';

/** Fewer entries are turned in no time. */
const LEAST_BY_ROWS = 2 ** 12;

export const HOME = /* @__PURE__ */ Symbol('home');

/** A matrix argument that has not been moved yet. A `DeviceMatrix` is one. */
export interface Source<M = Dense> extends Format {
  readonly rows: number;
  readonly cols: number;
  download(options?: Abortable): Promise<M>;
  /**
   * Set if the entries are on a backend already, and need not come to the host.
   * @internal
   */
  readonly [HOME]?: {
    readonly context: unknown;
    readonly engine: Engine;
    /** Runs `read` on the entries, after all operations so far and before any later one. */
    lend<T>(read: (block: Block) => Promise<T>, signal?: AbortSignal): Promise<T>;
  };
}

/** Anything that is accepted where a matrix is expected. */
export type MatrixLike = HostMatrixLike | Source<Matrix>;

/** The complex forms of a matrix or vector. */
export type ComplexLike = ComplexInput<MatrixLike | VectorLike> | Source<ComplexMatrix>;

export type AnyInput = MatrixLike | VectorLike | ComplexLike;

/** A user's argument as a matrix, which may share its entries and so must not be written to. */
export interface Operand {
  matrix: Dense;
  isVector: boolean;
}

export interface Abortable {
  signal?: AbortSignal | undefined;
}

function isSource(input: unknown): input is Source<unknown> {
  return isDownloadable(input);
}

/** Lets work begin now and be looked at later, or never: the result gives its value, or throws its error. */
export async function outcomeOf<T>(work: Promise<T>): Promise<() => T> {
  try {
    const value = await work;
    return () => value;
  } catch (error) {
    return () => {
      throw error;
    };
  }
}

/**
 * Any argument, with a matrix on a device, or such parts `{ re, im }`, brought to the host. Each download takes
 * its place in the device's queue before this returns, so it never waits for a later call.
 */
export async function downloaded(input: unknown, options?: Abortable): Promise<unknown> {
  if (!CAN_WAIT) return refusingToWait(input);
  if (isSource(input)) return input.download({ signal: options?.signal });
  if (!hasSourcePart(input)) return input;
  const [re, im] = [input.re, input.im].map((part) => outcomeOf(downloaded(part, options)));
  return { re: (await re)(), im: (await im)() };
}

/** In `trilith/sync`, refuses an argument whose entries come only later. */
function refusingToWait<T>(input: T): T {
  if (isSource(input) || hasSourcePart(input)) refuseToWait('A matrix on a device');
  if (isTensor(input)) refuseToWait('A tensor');
  if (isPromise(input)) refuseToWait('A Promise');
  return input;
}

export function hasSourcePart(input: unknown): input is Complex<AnyInput> {
  return (
    isPair(input) && [input.re, input.im].some((part) => isSource(part) || hasSourcePart(part))
  );
}

async function readEntries(input: unknown, name: string, options?: Abortable): Promise<Entries> {
  // One whose data was transferred to a worker goes on to the checks.
  if (input instanceof Matrix && input.data.length === input.rows * input.cols)
    return { rows: input.rows, cols: input.cols, data: input.data, isVector: false };
  if (!CAN_WAIT) refusingToWait(input);
  else if (isSource(input) || hasSourcePart(input))
    return readEntries(await downloaded(input, options), name, options);
  if (isPair(input)) {
    const re = await readEntries(input.re, `${name}.re`, options);
    return joinedParts(re, await readEntries(input.im, `${name}.im`, options), name);
  }
  const steps =
    CAN_WAIT && isTensor(input)
      ? fromTensor(input, await lent(input).data(), name)
      : converting(input, name);
  let entries!: Entries;
  await new Pacer(options?.signal).each(
    (function* () {
      entries = yield* steps;
    })(),
  );
  return entries;
}

export async function readOperand(
  input: AnyInput,
  name: string,
  options?: Abortable,
): Promise<Operand> {
  const { rows, cols, data, im, isVector } = await readEntries(input, name, options);
  const re = denseOf(rows, cols, data);
  return { matrix: im ? planesApart(re, denseOf(rows, cols, im)) : re, isVector };
}

/** Where a matrix is expected, `[]` is the one with no rows and no columns. */
export async function readMatrixArgument(
  input: AnyInput,
  name = 'A',
  options?: Abortable,
): Promise<Dense> {
  const { matrix, isVector } = await readOperand(input, name, options);
  return isVector && matrix.rows === 0 ? zeros(0, 0, matrix) : matrix;
}

/** As {@link readMatrixArgument}, but a large array of rows is turned only once someone needs its columns. */
export async function readAsStored(
  input: AnyInput,
  name = 'A',
  options?: Abortable,
): Promise<Dense> {
  const byRows = storedByRows(input);
  if (!byRows || byRows.data.length < LEAST_BY_ROWS)
    return readMatrixArgument(input, name, options);
  let turned: RealArray | undefined;
  return {
    rows: byRows.cols,
    cols: byRows.rows,
    dtype: byRows.dtype,
    isComplex: false,
    byRows,
    get data() {
      return (turned ??= readHostInput(rowMajor(byRows), name).data);
    },
  };
}

/** The same matrix with its columns at hand. Unlike a read of `data`, this gives way to the event loop. */
export async function inColumns(a: Dense, options?: Abortable): Promise<Dense> {
  return a.byRows ? readMatrixArgument(rowMajor(a.byRows), 'A', options) : a;
}

/** The transpose, with the same entries. */
export function rowMajor({ rows, cols, data }: Dense): OrderedData {
  return { rows: cols, cols: rows, data, order: 'row-major' };
}

export function sourceOf(matrix: Dense): Source {
  const { rows, cols, dtype, isComplex } = matrix;
  return { rows, cols, dtype, isComplex, download: () => resolved(matrix) };
}

export async function readSource(
  input: AnyInput,
  name = 'A',
  options?: Abortable,
): Promise<Source> {
  if (!(CAN_WAIT && isSource(input) && input[HOME]))
    return sourceOf(await readMatrixArgument(input, name, options));
  const { rows, cols, dtype, isComplex } = input;
  return {
    rows,
    cols,
    dtype,
    isComplex,
    download: () => readMatrixArgument(input, name, options),
    [HOME]: input[HOME],
  };
}

/** What users get for a matrix or a vector. */
export type Published = Matrix | ComplexMatrix | RealArray | Complex<RealArray>;

/** A right-hand side as the factors of some matrix take it. */
export interface RightSide {
  readonly matrix: Dense;
  /** A complex one for real factors, as two real columns for each of its own. */
  readonly isSplit: boolean;
  /** A solution for `matrix`, which it may overwrite, in the form that the right-hand side came in. */
  shaped(x: Dense): Published;
}

/** With `isConjugate`, an equation in Aᴴ is to give the answer to one in Aᵀ. */
export function rightSide(
  { matrix, isVector }: Operand,
  factors: Format,
  isConjugate = false,
): RightSide {
  const isSplit = !!matrix.isComplex && !factors.isComplex;
  return {
    matrix: isSplit
      ? asColumns(matrix)
      : promoted(isConjugate ? conjugateOf(matrix) : matrix, factors),
    isSplit,
    shaped(x) {
      const whole = isSplit
        ? reshaped(x, x.rows, matrix.cols, true)
        : isConjugate
          ? conjugateInPlace(x)
          : x;
      const result = published(whole);
      if (!isVector) return result;
      return result instanceof Matrix ? result.data : { re: result.re.data, im: result.im.data };
    },
  };
}
