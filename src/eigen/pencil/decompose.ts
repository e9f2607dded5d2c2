import type { Backend } from '../../backend/backend.js';
import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { compute, onHost } from '../../context/job.js';
import type { ComputeOptions } from '../../context/options.js';
import { stage } from '../../context/progress.js';
import type { Algebra } from '../../factor/algebra.js';
import { partOfMatrix, placeAt, timesPower } from '../../matrix/arithmetic.js';
import { columnData, copied, indices, inverseOf, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { adjointOf, identityOf, selectRows } from '../../matrix/planes.js';
import { modulus } from '../../matrix/scalar.js';
import { readBack } from '../../transfer/download.js';
import { confirmOrthogonal } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import { confirmTwoSided } from '../checks.js';
import { iterateToSchurForm } from '../nonsymmetric/multishift.js';
import { logSizeOf, PencilForm, ratiosOf, widthOf, type Ratio } from './form.js';
import { reduceToHessenbergTriangular } from './hessenberg-triangular.js';
import {
  checkRegular,
  splitOffInfinite,
  structuralInfinities,
  type Equivalent,
} from './infinite.js';
import {
  balancedBlock,
  entryLogs,
  envelopeOf,
  structureOf,
  typicalLevel,
  type PencilStructure,
} from './structure.js';

/** A generalized Schur form in f64. With its `structure` undone, the pencil is (2^p·Q·a·Zᴴ, 2^q·Q·b·Zᴴ) for the `exponents` p, q. */
export interface PencilSchur extends Equivalent {
  readonly structure: PencilStructure;
  readonly exponents: number[];
}

export interface Decomposed {
  /** From each diagonal block at its own scale. */
  readonly ratios: Ratio[];
  /** Some eigenvalue is 0/0 to within the rounding of its block. */
  readonly isIndeterminate: boolean;
  /** Eigenvalues that rounding has made finite though the zeros of the pencil forbid it, each with one that stayed infinite. */
  readonly standIns: Map<number, number>;
  readonly form?: PencilSchur;
}

export async function pencilStructure(algebra: Algebra, pencil: Dense[]): Promise<PencilStructure> {
  const logs = pencil.map(entryLogs);
  return onHost(algebra.options, async (scope) =>
    structureOf(scope, envelopeOf(logs, await typicalLevel(scope, logs))),
  );
}

/** Regularity is judged in the `balanced` units, whatever those of `structure` are. Without them it is taken for granted. */
export async function decomposePencil(
  algebra: Algebra,
  pencil: Dense[],
  [structure, balanced]: [PencilStructure, PencilStructure?],
  wantsForm: boolean,
): Promise<Decomposed> {
  const n = pencil[0].rows;
  const wholes = wantsForm ? pencil.map((matrix) => balancedBlock(matrix, structure, [0, n])) : [];
  const [[a], [b]] = wantsForm ? wholes : [[], []];
  const [q, z] = wholes.map(([whole]) =>
    identityOf(structure.blocks.length === 1 && n > 1 ? 0 : n, whole),
  );
  const exponents = wholes.map(([, exponent]) => exponent);
  const ratios: Ratio[] = [];
  const standIns = new Map<number, number>();
  let isIndeterminate = false;
  for (const span of structure.blocks) {
    const [from, to] = span;
    const isWhole = to - from === n;
    const blocks =
      isWhole && wantsForm
        ? wholes
        : pencil.map((matrix) => balancedBlock(matrix, structure, span));
    const units = blocks.map(([unit]) => unit);
    const check = async (): Promise<void> => {
      if (!balanced) return;
      await checkRegular(
        algebra,
        pencil.map((matrix) => balancedBlock(matrix, balanced, span)[0]),
      );
    };
    const progress = algebra.during((0.9 * from) / n, (0.9 * to) / n);
    const own =
      to - from === 1
        ? { a: units[0], b: units[1] }
        : await decomposeBlock(algebra, progress, units, wantsForm, check);
    const found = ratiosOf(own.a, own.b, blocks[0][1] - blocks[1][1]);
    isIndeterminate ||= found.some(
      ({ alpha, beta }) => modulus(alpha) + beta <= 8 * ROUNDOFF[algebra.dtype],
    );
    const sizes = found.map(logSizeOf);
    const certain =
      to - from > 1 && sizes.includes(Infinity)
        ? await onHost(algebra.options, (scope) => structuralInfinities(scope, units))
        : 0;
    const largest = indices(to - from)
      .sort((j, k) => sizes[k] - sizes[j] || 0)
      .slice(0, certain);
    // A conjugate pair is not parted.
    if (certain > 0 && widthOf(found[largest.at(-1)!], units[0]) === 2) largest.pop();
    for (const k of largest) if (found[k].beta > 0) standIns.set(from + k, from + largest[0]);
    ratios.push(...found);
    if (!a || !b || !own.q || !own.z) continue;
    if (isWhole)
      return {
        ratios,
        isIndeterminate,
        standIns,
        form: { ...(own as Equivalent), structure, exponents },
      };
    placeAt(q, from, from, own.q);
    placeAt(z, from, from, own.z);
    for (const [k, whole] of [a, b].entries()) {
      placeAt(whole, from, from, timesPower(k ? own.b : own.a, blocks[k][1] - wholes[k][1]));

      placeAt(
        whole,
        0,
        from,
        await algebra.double.product(partOfMatrix(whole, [0, from], span), own.z),
      );
      placeAt(
        whole,
        from,
        to,
        await algebra.double.product(adjointOf(own.q), partOfMatrix(whole, span, [to, n])),
      );
    }
  }
  const form = a && b && { a, b, q, z, structure, exponents };
  return { ratios, isIndeterminate, standIns, form };
}

async function decomposeBlock(
  algebra: Algebra,
  options: ComputeOptions,
  pencil: Dense[],
  wantsBases: boolean,
  check: () => Promise<void>,
): Promise<Pick<Equivalent, 'a' | 'b'> & Partial<Equivalent>> {
  const start = await splitOffInfinite(algebra, pencil, check);
  const { rows: n, isComplex } = start.a;
  // The device gets the products with Q and Z, and a small matrix for each.
  const work = wantsBases
    ? {
        flops: 30 * n ** 3,
        entries: 40 * n ** 2,
        readbacks: 2,
        dispatches: n ** 2 / 30,
        share: 0.01,
      }
    : undefined;
  const { dtype } = algebra;
  const { a, b, bases } = algebra.noted(
    await compute(
      options,
      { dtype, isComplex, work, cpuOnly: !wantsBases, entries: 4 * n ** 2 },
      async (job) => {
        const { backend } = job;
        const blocks = (wantsBases ? [0, 1] : []).map(() => backend.allocate(n, n));
        for (const block of blocks) backend.fill(block, 0, 1);
        const form = await pencilForm(
          job.cpu(dtype),
          start,
          wantsBases ? { backend, blocks } : undefined,
        );
        await reduceToHessenbergTriangular(form, start.count, stage(job.progress, 0, 0.35));
        await iterateToSchurForm(form, stage(job.progress, 0.35, 1));
        const found = {
          a: copied(form.h, 'f64'),
          b: copied(form.t, 'f64'),
          bases: await Promise.all(blocks.map((block) => readBack(backend, block))),
        };
        if (backend.audit)
          await confirmEquivalent(backend, start, {
            ...found,
            q: found.bases[0],
            z: found.bases[1],
          });
        return { ...found, info: job.info('qz') };
      },
    ),
  );
  if (!wantsBases) return { a, b };
  // Without infinite eigenvalues, the first Q is a permutation.
  const q =
    start.count > 0
      ? await algebra.product(start.q, bases[0])
      : copied(
          selectRows(bases[0], inverseOf(indices(n).map((j) => columnData(start.q, j).indexOf(1)))),
          'f64',
        );
  return { a, b, q, z: await algebra.product(start.z, bases[1]) };
}

export async function pencilForm(
  cpu: HostBackend,
  { a, b }: Equivalent,
  bases?: PencilForm['bases'],
): Promise<PencilForm> {
  const [h, t] = [await upload(cpu, a), await upload(cpu, b)];
  await cpu.finish();
  return new PencilForm(cpu, h.storage, t.storage, bases);
}

async function confirmEquivalent(
  backend: Backend,
  given: Equivalent,
  found: Equivalent,
): Promise<void> {
  for (const key of ['a', 'b'] as const)
    await confirmTwoSided(backend, 'generalized Schur form', given[key], [
      found.q,
      found[key],
      found.z,
    ]);
  for (const basis of [found.q, found.z])
    await confirmOrthogonal(backend, 'generalized Schur form', basis);
}
