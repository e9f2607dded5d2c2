// A QR factorization in f64 whose Q stays in reflectors, as a task of a fit.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { panelWork } from '../../context/work.js';
import { runTask } from '../../factor/composite/task.js';
import { copiedToCpu } from '../../factor/factors.js';
import { factorQr } from '../../factor/qr/blocked.js';
import { verifyQr, qOf, qrFactors } from '../../factor/qr/factors.js';
import type { Dense } from '../../matrix/dense.js';
import { inLayers, LAYER_BITS } from '../../matrix/layers.js';
import { columnScaling, negated } from '../../matrix/powers.js';
import { download, readBack } from '../../transfer/download.js';
import { load } from '../../transfer/load.js';
import { pacedRescale } from '../../transfer/passes.js';
import { normalizing } from '../../transfer/range.js';
import { sourceOf } from '../../transfer/source.js';
import { survey } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';

export interface ImplicitQr {
  readonly r: Dense;
  /** Qᴴ·B, with the square Q. */
  adjointTimes(b: Dense): Promise<Dense>;
}

/** The factors last until `use` has ended. A device's are checked and then moved to the CPU, so that no product with Q needs a check. */
export function withQr<T>(job: Job, a: Dense, use: (qr: ImplicitQr) => T | Promise<T>): Promise<T> {
  const work = panelWork((4 / 3) * a.rows * a.cols * Math.min(a.rows, a.cols), a, 64);
  return runTask(job, { dtype: 'f64', isComplex: a.isComplex, work }, async (own) => {
    const [{ backend, scope }, cpu] = [own, own.cpu('f64')];
    const { block, scaling, fingerprint } = await load(backend, sourceOf(a), {
      scalingFor: columnScaling,
    });
    let factors = qrFactors(await factorQr(backend, block, NO_PROGRESS));
    if (fingerprint) {
      await verifyQr(backend, factors, fingerprint);
      factors = await copiedToCpu(backend, factors);
    }
    const ofLayer = async (b: Dense): Promise<Dense> => {
      const cols = normalizing((await survey(scope, b)).maxima, 'f64');
      const c = await upload(cpu, b, { cols });
      await qOf(factors).apply(cpu, c, true);
      const product = await readBack(cpu, c);
      cpu.free(c);
      return pacedRescale(scope, product, { cols: negated(cols) });
    };
    return use({
      r: await download(cpu, factors.blocks[0], { cols: negated(scaling.cols) }),
      adjointTimes: (b) => inLayers(b, LAYER_BITS.f64, undefined, ofLayer),
    });
  });
}
