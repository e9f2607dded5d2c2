// What factors get on the GPU at their first solve with `onDevice`: the equation that checks it, and a copy if they
// are on the CPU.

import type { Backend, Engine } from '../../backend/backend.js';
import { backendFor } from '../../backend/ops/strided.js';
import type { Job } from '../../context/job.js';
import type { Block, Resource } from '../../matrix/block.js';
import { readBack } from '../../transfer/download.js';
import { uploadByCopies } from '../../transfer/upload.js';
import type { Factored, View } from '../factored.js';
import { resourcesOf, type Factors } from '../factors.js';
import { equationOnDevice, type Equation } from './equation.js';

/** The object whose factors these are. */
export interface Owner {
  /** Set if this call solves with another matrix than A. An object has only one such. */
  readonly view: View | undefined;
  /** For a kind that cannot solve on a GPU as it is. Its blocks are there already. */
  forGpu(backend: Backend, factors: Factors): Promise<Factors> | undefined;
  /** Takes over the {@link resourcesOnGpu}, which it keeps for as long as the factors. */
  hold(onGpu: Job): void;
}

interface Near {
  readonly engine: Engine;
  /** The factors themselves, if they are on that engine. */
  readonly factors: Factors;
  /** For A and for Aᴴ, and then the same for the view. */
  readonly equations: (Equation | undefined)[];
}

const known = /* @__PURE__ */ new WeakMap<Factors, Near>();

// @sync []
export function resourcesOnGpu(factors: Factors): Resource[] {
  const { factors: copy = factors, equations = [] } = known.get(factors) ?? {};
  return [
    ...(copy === factors ? [] : resourcesOf(copy)),
    ...equations.flatMap((both) => (both ? [both.image.storage, both.weights.storage] : [])),
  ];
}

/** Runs `use` in the job `onGpu`. What it was given is kept unless it fails, since a fault may have spoilt that. */
export async function withNearFactors<T>(
  onGpu: Job,
  [place, factored]: [Backend, Factored],
  adjoint: boolean,
  owner: Owner,
  use: (near: Factored, equation: Equation) => Promise<T>,
): Promise<T> {
  const [{ engine }, { factors }, old] = [onGpu, factored, known.get(factored.factors)];
  const backend = backendFor(onGpu.backend, factors.blocks[0].storage);
  const near: Near =
    old?.engine === engine
      ? old
      : {
          engine,
          factors: place.engine === engine ? factors : await copied(place, backend, factors, owner),
          equations: [],
        };
  const [whole, slot] = [{ ...factored, factors: near.factors }, +adjoint + (owner.view ? 2 : 0)];
  const asked = owner.view?.(whole) ?? whole;
  const equation =
    near.equations[slot] ?? (await equationOnDevice(backend, asked.factors, adjoint));
  const result = await use(asked, equation);
  await backend.finish();
  near.equations[slot] = equation;
  known.set(factors, near);
  owner.hold(onGpu);
  return result;
}

async function copied(
  cpu: Backend,
  gpu: Backend,
  factors: Factors,
  owner: Owner,
): Promise<Factors> {
  const blocks: Block[] = [];
  for (const block of factors.blocks)
    blocks.push(await uploadByCopies(gpu, await readBack(cpu, block)));
  const moved = { ...factors, blocks };
  return (await owner.forGpu(gpu, moved)) ?? moved;
}
