import type { Backend } from '../backend/backend.js';
import type { Holding } from '../context/holding.js';
import type { Job } from '../context/job.js';
import { commonOptions, type RunOptions } from '../context/options.js';
import { ArgumentError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { isPair } from '../matrix/host-input.js';
import { awaitHint } from '../matrix/option-checks.js';
import type { Complex } from '../matrix/scalar.js';
import { apartFrom, joinedPlanes, overlap } from '../device/blocks.js';
import { DeviceMatrix } from '../device/device-matrix.js';

/** A real or complex matrix on the device, or two real ones as the parts of a complex one. */
export type DeviceOperand = DeviceMatrix<unknown> | Complex<DeviceMatrix>;

/** The checked matrices of one operation, its result first. */
export class Operands {
  readonly blocks: Block[];
  private readonly holdings: Holding[];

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

  /**
   * Resolves when the work is on the queue, so that the caller's own next submission follows it. `operation` gets the
   * blocks of `read`, or copies of those that wrap the result's buffer a second time.
   */
  enqueue(
    options: RunOptions,
    read: Block[],
    operation: (backend: Backend, ...read: Block[]) => void,
  ): Promise<void> {
    const [result, ...others] = this.holdings;
    const work = (job: Job): Promise<void> => {
      const { backend } = this.blocks[0].storage.isComplex ? job.madeComplex() : job;
      job.isChained = true;
      operation(backend, ...read.map((block) => apartFrom(backend, block, this.blocks[0])));
      return backend.finish();
    };
    return result.use(commonOptions(options), work, { others });
  }
}
