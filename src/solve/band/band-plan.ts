import type { Job } from '../../context/job.js';
import { bandCholesky, bandLu } from '../../factor/band/band.js';
import type { Banded } from '../../matrix/banded.js';
import type { Attempt, Plan } from '../attempts.js';
import { loadBand, mayBeDefinite } from './band-system.js';

export function planBand({ scope, runtime }: Job, band: Banded): Plan {
  const engine = runtime.cpu.f64;
  const widths = { lower: band.lower, upper: band.upper };
  const lu: Attempt = {
    method: 'band-lu',
    engine,
    factor: (cpu, a, progress) => bandLu(cpu, a, widths, progress),
  };
  if (!mayBeDefinite(band)) return { system: loadBand(scope, band, 'general'), attempts: [lu] };
  const cholesky: Attempt = {
    method: 'band-cholesky',
    engine,
    factor: (cpu, a, progress) => bandCholesky(cpu, a, widths, progress),
  };
  return { system: loadBand(scope, band, 'symmetric'), attempts: [cholesky, lu] };
}
