// The operands of a solver. With `onDevice`, a real device matrix stays one until the host's path asks for it.

import type { Engine } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import type { Demand, Job } from '../../context/job.js';
import { DeviceMatrix, homeEngine } from '../../device/device-matrix.js';
import type { Outlet } from '../../device/outlet.js';
import type { Block } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import type { Format } from '../../matrix/dtype.js';
import {
  HOME,
  inColumns,
  readAsStored,
  readOperand,
  rightSide,
  type Abortable,
  type AnyInput,
  type Operand,
  type Published,
  type RightSide,
  type Source,
} from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';

export type Given = Dense | DeviceMatrix;

/** Takes over a result that was made on the device, as an `Outlet` does. With one, a solver stays there wherever it may. */
export interface Keeper<X> {
  keep(job: Job, block: Block, engine: Engine): Promise<X>;
}

export interface GivenSide extends Pick<RightSide, 'isSplit'> {
  readonly matrix: Given;
  /** As the caller has it, for its shape, its format and the names of its entries. */
  readonly original: Given;
  /** As for a `RightSide`. An x on the device stays as it is. */
  shaped(x: Given): Published | DeviceMatrix;
}

function staysThere(input: AnyInput, outlet?: Outlet): input is DeviceMatrix {
  return !!outlet && input instanceof DeviceMatrix && !input.isComplex;
}

export async function readGiven(A: AnyInput, options: Abortable, outlet?: Outlet): Promise<Given> {
  return staysThere(A, outlet) ? A : readAsStored(A, 'A', options);
}

export async function readSide(
  b: AnyInput,
  a: Format,
  options: Abortable,
  outlet?: Outlet,
  isConjugate?: boolean,
): Promise<GivenSide> {
  const operand =
    staysThere(b, outlet) && !a.isComplex
      ? { matrix: b as Given, isVector: false }
      : await readOperand(b, 'b', options);
  // Of a real b for a real A, nothing is read.
  const side = rightSide(operand as Operand, a, isConjugate);
  return {
    matrix: side.matrix,
    isSplit: side.isSplit,
    original: operand.matrix,
    shaped: (x) => (x instanceof DeviceMatrix ? x : side.shaped(x)),
  };
}

export function onHost(a: Given, options: Abortable): Promise<Dense> {
  return a instanceof DeviceMatrix ? a.download({ signal: options.signal }) : inColumns(a, options);
}

/** Refuses an entry of b that is not finite. For a b on a device, {@link sideOnHost} does. */
export async function checkOnHost(scope: Scope, b: Given): Promise<void> {
  if (!(b instanceof DeviceMatrix)) await surveyInput(scope, b, 'b');
}

export async function sideOnHost(scope: Scope, side: Given): Promise<Dense> {
  const b = await onHost(side, scope);
  if (b !== side) await checkOnHost(scope, b);
  return b;
}

/** Where an operand lies on a GPU, the call factors there in f32. */
export async function placedBy(demand: Demand, ...operands: Given[]): Promise<Demand> {
  const there = operands.find(
    (a): a is DeviceMatrix => a instanceof DeviceMatrix && a.holding.engine.kind === 'gpu',
  );
  if (!there) return demand;
  const home = { ...there[HOME]!, engine: await homeEngine(there.holding.runtime) };
  return { ...demand, dtype: 'f32', source: { [HOME]: home } as Source };
}

/** The result with its x on the device, if the call has an outlet. */
export async function placed<R extends { x: unknown }>(result: R, outlet?: Outlet): Promise<R> {
  if (!outlet) return result;
  const x = result.x as AnyInput;
  return {
    ...result,
    x: await outlet.give(x instanceof DeviceMatrix ? x : (await readOperand(x, 'x')).matrix),
  };
}
