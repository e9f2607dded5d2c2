import type { Job } from '../context/job.js';
import { SPECTRAL_ENTRIES } from '../small/spectra.js';
import type { Source } from '../transfer/source.js';

/**
 * Whether a job should offer a matrix to the short way, which its driver could not for the form of the input or an option
 * such as `signal`. The bits of a result then depend on neither.
 */
export function suitsShortWay({ runtime, engine }: Job, a: Omit<Source, 'download'>): boolean {
  const isSmall = !a.isComplex && a.rows * a.cols <= SPECTRAL_ENTRIES;
  return isSmall && runtime.takesShortWay && engine.kind === 'cpu';
}
