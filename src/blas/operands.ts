import type { Holding } from '../context/holding.js';
import { isSameView, joinedPlanes, overlap } from '../device/blocks.js';
import { DeviceMatrix } from '../device/device-matrix.js';
import { ArgumentError, ShapeError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { shapeText } from '../matrix/checks.js';
import { isPair } from '../matrix/host-input.js';
import { awaitHint } from '../matrix/option-checks.js';
import type { Complex } from '../matrix/scalar.js';
import { isPromise } from '../matrix/tags.js';

/** A real or complex matrix on the device, or two real ones as the parts of a complex one. */
export type DeviceOperand = DeviceMatrix<unknown> | Complex<DeviceMatrix>;

/** Device matrices that are alive, and of one context and dtype. */
export class Matrices {
  readonly given: DeviceOperand[];
  readonly blocks: Block[];
  readonly holdings: Holding[];

  constructor(...given: DeviceOperand[]) {
    const groups = given.map((operand) => (isPair(operand) ? [operand.re, operand.im] : [operand]));
    const all = groups.flat();
    if (all.includes(undefined!))
      throw new ArgumentError(
        'A matrix is missing. The operands come first, and then the matrix for the result.',
      );
    if (!all.every((matrix) => matrix instanceof DeviceMatrix)) {
      throw new ArgumentError(
        `Every matrix here must be a DeviceMatrix; see DeviceMatrix.upload.${all.map(awaitHint).find(Boolean) ?? ''}`,
      );
    }
    this.given = given;
    this.holdings = all.map(({ holding }) => holding);
    for (const holding of this.holdings) {
      holding.checkAlive();
      if (holding.engine.dtype !== this.holdings[0].engine.dtype)
        throw new ArgumentError('The matrices differ in dtype.');
      if (holding.engine !== this.holdings[0].engine)
        throw new ArgumentError('The matrices belong to different contexts or devices.');
    }
    this.blocks = groups.map((parts) => joinedPlanes(parts.map(({ block }) => block)));
  }

  /** That the first can take a complex result, if any other is complex. */
  checkField(): this {
    const [result, ...read] = this.blocks;
    if (!result.storage.isComplex && read.some(({ storage }) => storage.isComplex))
      throw new ArgumentError(
        'An operand is complex, but the result is real. Make it with { complex: true }.',
      );
    return this;
  }

  /** That the first shares no entry with another, unless it `mayBeOperand` and is exactly that one. */
  checkApart(mayBeOperand = false): this {
    const [result, ...others] = this.blocks;
    const written = result.planes;
    const read = others
      .filter((block) => !(mayBeOperand && isSameView(block, result)))
      .flatMap(({ planes }) => planes);
    if (
      written.some((plane, k) =>
        [...written.slice(k + 1), ...read].some((other) => overlap(plane, other)),
      )
    )
      throw new ArgumentError('The result overlaps an operand.');
    return this;
  }
}

/** The checked matrices of one operation, its result first. */
export class Operands extends Matrices {
  constructor(...given: DeviceOperand[]) {
    super(...given);
    this.checkField().checkApart();
  }
}

/** Whether the caller meant this for a device matrix. `Matrices` tells them if it is not quite one. */
export function isMeantAsOperand(value: unknown): value is DeviceOperand {
  return value instanceof DeviceMatrix || isPair(value) || isPromise(value);
}

/** The last arguments of a call whose options may take the place of its result. */
export type ResultAndOptions<Options> = [
  resultOrOptions?: DeviceOperand | Options | undefined,
  options?: Options | undefined,
];

export function resultAndOptions<Options extends object>(
  ...[first, second]: ResultAndOptions<Options>
): [DeviceOperand | undefined, Partial<Options>] {
  const hasResult = first === undefined || second !== undefined || isMeantAsOperand(first);
  return hasResult
    ? [first as DeviceOperand | undefined, second === undefined ? {} : second]
    : [undefined, first];
}

export function isVector({ rows, cols }: Block): boolean {
  return rows === 1 || cols === 1;
}

/** A vector may be given as a column or as a row. */
export function asColumn(vector: Block, name: string): Block {
  if (!isVector(vector))
    throw new ShapeError(`${name} must be one row or one column, but is ${shapeText(vector)}.`);
  return vector.cols === 1 ? vector : vector.transposed;
}
