// The routes on which a result never leaves the GPU. They take only the usual case. Anything else, a failed check
// included, is left to the call's path through the host, which can scale a matrix, name a fault and blame a driver.

import { realBackend, type Backend, type Engine } from '../backend/backend.js';
import { Job } from '../context/job.js';
import { stage } from '../context/progress.js';
import { DeviceError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { shapeText } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import { isPair } from '../matrix/host-input.js';
import {
  HOME,
  readMatrixArgument,
  readSource,
  type AnyInput,
  type Source,
} from '../transfer/source.js';
import { uploadByCopies } from '../transfer/upload.js';
import { joinedPlanes } from './blocks.js';
import { DeviceMatrix } from './device-matrix.js';
import type { Outlet } from './outlet.js';

/** What is left is for the host's path. */
const SHARE_OF_PROGRESS = 0.9;

/** Runs `route` in a job of its own, if `engine` is a GPU and the result's home. Undefined if it gave no result. */
export async function attempt(
  job: Job,
  outlet: Outlet,
  { engine = job.engine, isComplex = job.isComplex }: { engine?: Engine; isComplex?: boolean },
  route: (job: Job) => Promise<Block | undefined>,
): Promise<DeviceMatrix | undefined> {
  if (engine.kind !== 'gpu') return undefined;
  const progress = stage(job.progress, 0, SHARE_OF_PROGRESS);
  try {
    return await new Job(job.runtime, engine, isComplex, progress, job.scope.signal).run(
      async (own) => {
        const block = (await outlet.isHome(own)) && (await route(own));
        return block ? outlet.keep(own, block) : undefined;
      },
    );
  } catch (error) {
    if (error instanceof DeviceError) return undefined;
    throw error;
  }
}

/** One of an outlet's inputs as a source, if it is a device matrix or two that make a complex one. */
export function residentSource(input: AnyInput, name: string, outlet: Outlet): Source | undefined {
  const parts: unknown[] = isPair(input) ? [input.re, input.im] : [input];
  if (!parts.every((part) => part instanceof DeviceMatrix)) return undefined;
  const [first, second] = parts;
  const { runtime: context, engine } = first.holding;
  const isOdd =
    second &&
    (second.holding.engine !== engine ||
      shapeText(second) !== shapeText(first) ||
      parts.some(({ isComplex }) => isComplex));
  const noteDownload = (): unknown => engine.kind === 'gpu' && outlet.downloaded.add(name);
  if (isOdd) return void noteDownload();
  const block = joinedPlanes(parts.map((part) => part.block));
  let onHost: Promise<Dense> | undefined;
  return {
    rows: block.rows,
    cols: block.cols,
    dtype: engine.dtype,
    isComplex: block.storage.isComplex,
    download() {
      noteDownload();
      return (onHost ??= readMatrixArgument(input, name, outlet.options));
    },
    // They are the outlet's copies, which no other call can change.
    [HOME]: { context, engine, lend: (read) => read(block) },
  };
}

/** Any of an outlet's inputs, where a matrix is expected. */
export async function sourceFor(input: AnyInput, name: string, outlet: Outlet): Promise<Source> {
  return residentSource(input, name, outlet) ?? readSource(input, name, outlet.options);
}

/** The entries where they are, or else from the host. No kernel has touched them, so a check may start there. */
export async function entriesOn(backend: Backend, source: Source): Promise<Block> {
  const home = source[HOME];
  if (home?.engine === backend.engine) return home.lend((block) => Promise.resolve(block));
  return uploadByCopies(source.isComplex ? backend : realBackend(backend), await source.download());
}
