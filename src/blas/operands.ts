import type { Holding } from '../context/holding.js';
import { ArgumentError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { isPair } from '../matrix/host-input.js';
import { awaitHint } from '../matrix/option-checks.js';
import type { Complex } from '../matrix/scalar.js';
import { joinedPlanes, overlap } from '../device/blocks.js';
import { DeviceMatrix } from '../device/device-matrix.js';

/** A real or complex matrix on the device, or two real ones as the parts of a complex one. */
export type DeviceOperand = DeviceMatrix<unknown> | Complex<DeviceMatrix>;

/** The checked matrices of one operation, its result first. */
export class Operands {
  readonly blocks: Block[];
  readonly holdings: Holding[];

  constructor(...given: DeviceOperand[]) {
    const groups = given.map((operand) => (isPair(operand) ? [operand.re, operand.im] : [operand]));
    const all = groups.flat();
    if (!all.every((matrix) => matrix instanceof DeviceMatrix)) {
      throw new ArgumentError(
        `Every matrix here must be a DeviceMatrix; see DeviceMatrix.upload.${all.map(awaitHint).find(Boolean) ?? ''}`,
      );
    }
    this.holdings = all.map(({ holding }) => holding);
    for (const holding of this.holdings) {
      holding.checkAlive();
      if (holding.engine.dtype !== this.holdings[0].engine.dtype)
        throw new ArgumentError('The matrices differ in dtype.');
      if (holding.engine !== this.holdings[0].engine)
        throw new ArgumentError('The matrices belong to different contexts or devices.');
    }
    this.blocks = groups.map((parts) => joinedPlanes(parts.map(({ block }) => block)));
    const [written, ...read] = this.blocks.map(({ planes }) => planes);
    if (read.some(({ length }) => length > written.length))
      throw new ArgumentError(
        'An operand is complex, but the result is real. Make it with { complex: true }.',
      );
    if (
      written.some((plane, k) =>
        [...written.slice(k + 1), ...read.flat()].some((other) => overlap(plane, other)),
      )
    )
      throw new ArgumentError('The result overlaps an operand.');
  }
}
