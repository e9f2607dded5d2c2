// The operands of a solver. With `onDevice`, a device matrix stays one until the host's path asks for it.

import type { Engine } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import { withFallback, type Demand, type Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import { DeviceMatrix, homeEngine } from '../../device/device-matrix.js';
import type { Outlet } from '../../device/outlet.js';
import type { Block } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import type { Format } from '../../matrix/dtype.js';
import { isPair } from '../../matrix/host-input.js';
import {
  hasSourcePart,
  HOME,
  inColumns,
  readAsStored,
  readMatrixArgument,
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

/** Why each call that was to stay on the device did not. */
const detours = /* @__PURE__ */ new WeakMap<Keeper<unknown>, string>();

/** The reason completes “the call passed through the host, since …”. The first one stands. */
export function noteDetour(keeper: Keeper<unknown> | undefined, reason: string): undefined {
  if (keeper && !detours.has(keeper)) detours.set(keeper, reason);
}

export interface GivenSide extends Pick<RightSide, 'isSplit'> {
  /** With an outlet it is as the caller has it, and {@link sideOnHost} gives it A's scalar type. */
  readonly matrix: Given;
  /** As the caller has it, for its shape, its format and the names of its entries. */
  readonly original: Given;
  /** As for a `RightSide`. An x on the device stays as it is. */
  shaped(x: Given): Published | DeviceMatrix;
}

function staysThere(input: AnyInput, outlet?: Outlet): input is DeviceMatrix {
  if (outlet && isPair(input) && hasSourcePart(input))
    noteDetour(outlet, 'a complex operand is two matrices');
  return !!outlet && input instanceof DeviceMatrix;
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
  const isKept = outlet && !(isConjugate && a.isComplex);
  const operand =
    isKept && staysThere(b, outlet)
      ? { matrix: b as Given, isVector: false }
      : await readOperand(b, 'b', options);
  const { rows, cols, isComplex } = operand.matrix;
  // Of a b that is kept, `shaped` needs no entries.
  const matrix = isKept ? { rows, cols, isComplex: isComplex || a.isComplex } : operand.matrix;
  const side = rightSide({ ...operand, matrix } as Operand, a, isConjugate && !isKept);
  return {
    matrix: isKept ? operand.matrix : side.matrix,
    isSplit: side.isSplit,
    original: operand.matrix,
    shaped: (x) => (x instanceof DeviceMatrix ? x : side.shaped(x)),
  };
}

export function onHost(a: Given, options: Abortable): Promise<Dense> {
  return a instanceof DeviceMatrix ? readMatrixArgument(a, 'A', options) : inColumns(a, options);
}

/** Refuses an entry of b that is not finite. For a b on a device, {@link sideOnHost} does. */
export async function checkOnHost(scope: Scope, b: Given): Promise<void> {
  if (!(b instanceof DeviceMatrix)) await surveyInput(scope, b, 'b');
}

/** In the scalar type of A. */
export async function sideOnHost(scope: Scope, side: Given, a: Format): Promise<Dense> {
  const b = await onHost(side, scope);
  if (b !== side) await checkOnHost(scope, b);
  return rightSide({ matrix: b, isVector: false }, a).matrix;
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

/** The result with its x on the device, if the call has an outlet. Its `info` tells if that took a detour. */
export async function placed<R extends { x: unknown; info: Info }>(
  result: R,
  outlet?: Outlet,
): Promise<R> {
  if (!outlet) return result;
  const [found, { info }] = [result.x as AnyInput, result];
  const x = await outlet.give(
    found instanceof DeviceMatrix ? found : (await readOperand(found, 'x')).matrix,
  );
  const reason = detours.get(outlet) ?? (x !== found && 'the CPU took it');
  if (!reason || x.holding.engine.kind !== 'gpu' || x.block.isEmpty) return { ...result, x };
  const detour = `the call passed through the host, since ${reason}`;
  return { ...result, x, info: withFallback(info, [detour, info.fallback]) };
}
