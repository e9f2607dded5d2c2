import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { Job } from '../../context/job.js';
import { stage, type Progress } from '../../context/progress.js';
import { multiply } from '../../factor/composite/multiply.js';
import { inDouble, runTask, type Task } from '../../factor/composite/task.js';
import { partOfMatrix, placeAt, timesPower } from '../../matrix/arithmetic.js';
import { columnData, copied, indices, inverseOf, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { identityOf, selectRows } from '../../matrix/planes.js';
import { modulus } from '../../matrix/scalar.js';
import { allOf } from '../../matrix/waiting.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';
import { verifyTwoSided } from '../checks.js';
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
  /** The eigenvalues, each computed from its diagonal block at that block's scale. */
  readonly ratios: Ratio[];
  /** Some eigenvalue is 0/0 to within the rounding of its block. */
  readonly isIndeterminate: boolean;
  /** Maps each eigenvalue that the pattern of zeros makes infinite, but rounding has made finite, to one that stayed infinite. */
  readonly standIns: Map<number, number>;
  readonly form?: PencilSchur;
}

/** The block triangular form and the balancing of a pencil, or of the coefficients of a polynomial. */
export async function pencilStructure({ scope }: Job, pencil: Dense[]): Promise<PencilStructure> {
  const logs = pencil.map(entryLogs);
  return structureOf(scope, envelopeOf(logs, await typicalLevel(scope, logs)));
}

/**
 * Decomposes each diagonal block of `structure` by itself. Regularity is tested in the scaling of `balanced`, and
 * without that it is taken for granted.
 */
export async function decomposePencil(
  job: Job,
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
        job,
        pencil.map((matrix) => balancedBlock(matrix, balanced, span)[0]),
      );
    };
    const progress = stage(job.progress, (0.9 * from) / n, (0.9 * to) / n);
    const own =
      to - from === 1
        ? { a: units[0], b: units[1] }
        : await decomposeBlock(job, progress, units, wantsForm, check);
    const found = ratiosOf(own.a, own.b, blocks[0][1] - blocks[1][1]);
    isIndeterminate ||= found.some(
      ({ alpha, beta }) => modulus(alpha) + beta <= 8 * ROUNDOFF[job.engine.dtype],
    );
    const sizes = found.map(logSizeOf);
    const certain =
      to - from > 1 && sizes.includes(Infinity) ? await structuralInfinities(job.scope, units) : 0;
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
        await multiply(inDouble(job), partOfMatrix(whole, [0, from], span), own.z),
      );
      placeAt(
        whole,
        from,
        to,
        await multiply(inDouble(job), [own.q, 'adjoint'], partOfMatrix(whole, span, [to, n])),
      );
    }
  }
  const form = a && b && { a, b, q, z, structure, exponents };
  return { ratios, isIndeterminate, standIns, form };
}

async function decomposeBlock(
  job: Job,
  progress: Progress,
  pencil: Dense[],
  wantsBases: boolean,
  check: () => Promise<void>,
): Promise<Pick<Equivalent, 'a' | 'b'> & Partial<Equivalent>> {
  const start = await splitOffInfinite(job, pencil, check);
  const n = start.a.rows;
  const { a, b, bases } = await runTask(
    job,
    ...qzTask(start, job.engine.dtype, wantsBases),
    progress,
  );
  if (!wantsBases) return { a, b };
  // Without infinite eigenvalues, the first Q is a permutation.
  const q =
    start.count > 0
      ? await multiply(job, start.q, bases[0])
      : copied(
          selectRows(bases[0], inverseOf(indices(n).map((j) => columnData(start.q, j).indexOf(1)))),
          'f64',
        );
  return { a, b, q, z: await multiply(job, start.z, bases[1]) };
}

/** Takes a pencil whose B is triangular to generalized Schur form. The first `count` columns are finished already. */
function qzTask(
  start: Equivalent & { count: number },
  dtype: Dtype,
  wantsBases: boolean,
): Task<{ a: Dense; b: Dense; bases: Dense[] }> {
  const { rows: n, isComplex } = start.a;
  // The pencil stays on the host. A device gets only the products of Q and Z with small matrices.
  const work = {
    flops: 30 * n ** 3,
    entries: 40 * n ** 2,
    readbacks: 2,
    dispatches: n ** 2 / 30,
    share: 0.01,
  };
  return [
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
      const [a, b] = [copied(form.h, 'f64'), copied(form.t, 'f64')];
      const bases = await allOf(blocks.map((block) => readBack(backend, block)));
      if (backend.audit)
        await verifyTwoSided(backend, 'generalized Schur form', [start.a, start.b], [a, b], bases);
      return { a, b, bases };
    },
  ];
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
