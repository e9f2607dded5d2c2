// Factors on the CPU get a copy on the GPU when a right-hand side first comes from there.

import { realBackend, type Backend, type Engine } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import type { Block, Resource } from '../../matrix/block.js';
import { readBack } from '../../transfer/download.js';
import { uploadByCopies } from '../../transfer/upload.js';
import { resourcesOf, type Factors } from '../factors.js';

/** The object whose factors are copied. */
export interface Owner {
  /** For a kind that cannot solve on a GPU as it is. Its blocks are there already. */
  forGpu(backend: Backend, factors: Factors): Promise<Factors> | undefined;
  /** Takes over the {@link resourcesOfCopy}, which it keeps for as long as the factors. */
  hold(onGpu: Job): void;
}

const copies = /* @__PURE__ */ new WeakMap<Factors, { engine: Engine; factors: Factors }>();

export function resourcesOfCopy(factors: Factors): Resource[] {
  const copy = copies.get(factors);
  return copy ? resourcesOf(copy.factors) : [];
}

export async function copyOnGpu(
  job: Job,
  onGpu: Job,
  factors: Factors,
  owner: Owner,
): Promise<Factors> {
  const [{ engine }, known] = [onGpu, copies.get(factors)];
  if (known?.engine === engine) return known.factors;
  const backend = job.isComplex ? onGpu.backend : realBackend(onGpu.backend);
  const blocks: Block[] = [];
  for (const block of factors.blocks)
    blocks.push(await uploadByCopies(backend, await readBack(job.cpu(engine.dtype), block)));
  const moved = { ...factors, blocks };
  const copy = (await owner.forGpu(backend, moved)) ?? moved;
  await backend.finish();
  copies.set(factors, { engine, factors: copy });
  owner.hold(onGpu);
  return copy;
}
