import type { Job } from '../../context/job.js';
import { entriesOn } from '../../device/attempt.js';
import type { Block } from '../../matrix/block.js';
import { ranges } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { probeOf, roundingsOf } from '../../transfer/probe.js';
import { SAFE_EXPONENT } from '../../transfer/range.js';
import { expectAgreement, fingerprintOn } from '../../transfer/resident-probe.js';
import type { Source } from '../../transfer/source.js';
import { isCheckable, LEAST_NORMAL } from './shifted.js';

/** A fingerprint allows much rounding in terms whose squares underflow, so it would miss a fault in products below 2^this. */
const LEAST_CHECKED: Record<Dtype, number> = { f32: -50, f64: -800 };

/** A·B in strips of `width` columns. Undefined if an operand needs scaling, or is not finite. */
export async function productOnDevice(
  { backend, engine, progress }: Job,
  sources: [Source, Source],
  width: number,
  alikeRoundings: number,
): Promise<Block | undefined> {
  const [a, b] = [await entriesOn(backend, sources[0]), await entriesOn(backend, sources[1])];
  const product = backend.allocate(a.rows, b.cols);
  for (const [from, to] of ranges(b.cols, width)) {
    backend.gemm(1, a, b.colRange(from, to), 0, product.colRange(from, to));
    await backend.catchUp();
    progress(from / b.cols);
  }
  const [probe, roundings] = [probeOf(a.rows), roundingsOf(Math.max(a.rows, a.cols))];
  const extremes = await expectAgreement(
    backend,
    [fingerprintOn(backend, probe, { block: product }), roundings + alikeRoundings],
    [fingerprintOn(backend, probe, { block: a }, { block: b }), roundings],
    a,
    b,
  );
  const exponents = extremes.map(({ largest }) => Math.floor(largest));
  for (const [k, source] of sources.entries()) {
    if (exponents[k] > -Infinity) continue;
    // Rounding may have made the zeros.
    if (source.dtype !== engine.dtype && (await source.download()).data.some(Boolean)) return;
    exponents[k] = 0;
  }
  const [{ dtype }, sum] = [engine, exponents[0] + exponents[1]];
  // A larger operand would magnify what the device flushes, and a smaller one would hide from the check.
  const mayStayUnscaled =
    exponents.every((exponent) => Math.abs(exponent) <= SAFE_EXPONENT[dtype]) ||
    (sources.every((source) => source.dtype === dtype) &&
      exponents.every(
        (exponent) => exponent >= LEAST_CHECKED[dtype] && isCheckable(exponent, dtype),
      ) &&
      extremes.every(({ least }) => least >= LEAST_NORMAL[dtype]) &&
      extremes[0].least + extremes[1].least >= LEAST_NORMAL[dtype]);
  const isInRange =
    mayStayUnscaled && sum >= LEAST_CHECKED[dtype] && sum <= 2 * SAFE_EXPONENT[dtype];
  return isInRange ? product : undefined;
}
