// What factors get on the GPU at their first solve with `onDevice`: the equation that checks it, and a copy if they
// are on the CPU.

import type { Backend, Engine } from '../../backend/backend.js';
import { backendFor } from '../../backend/ops/strided.js';
import type { Job } from '../../context/job.js';
import type { Block, Resource } from '../../matrix/block.js';
import { readBack } from '../../transfer/download.js';
import { uploadByCopies } from '../../transfer/upload.js';
import { resourcesOf, type Factors } from '../factors.js';
import { equationOnDevice, type Equation } from './equation.js';

/** The object whose factors these are. */
export interface Owner {
  /** For a kind that cannot solve on a GPU as it is. Its blocks are there already. */
  forGpu(backend: Backend, factors: Factors): Promise<Factors> | undefined;
  /** Takes over the {@link resourcesOnGpu}, which it keeps for as long as the factors. */
  hold(onGpu: Job): void;
}

interface Near {
  readonly engine: Engine;
  /** The factors themselves, if they are on that engine. */
  readonly factors: Factors;
  /** For A and for Aᴴ. */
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
  [place, factors]: [Backend, Factors],
  adjoint: boolean,
  owner: Owner,
  use: (factors: Factors, equation: Equation) => Promise<T>,
): Promise<T> {
  const [{ engine }, old] = [onGpu, known.get(factors)];
  const backend = backendFor(onGpu.backend, factors.blocks[0].storage);
  const near: Near =
    old?.engine === engine
      ? old
      : {
          engine,
          factors: place.engine === engine ? factors : await copied(place, backend, factors, owner),
          equations: [],
        };
  const equation =
    near.equations[+adjoint] ?? (await equationOnDevice(backend, near.factors, adjoint));
  const result = await use(near.factors, equation);
  await backend.finish();
  near.equations[+adjoint] = equation;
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
