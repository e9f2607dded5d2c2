// The check of probe.ts for a result that stays on the device. Its fingerprints stay there too.

import {
  CheckFailure,
  realBackend,
  type Backend,
  type Fingerprint,
  type Part,
} from '../backend/backend.js';
import { EXTREMES_ENTRIES, extremesOf, type Extremes } from '../backend/gpu/extremes.js';
import { residentFingerprint } from '../backend/gpu/fingerprint.js';
import type { GpuBackend } from '../backend/gpu/gpu-backend.js';
import { Block, planarStorage } from '../matrix/block.js';
import { ROUNDOFF } from '../matrix/dtype.js';
import { tabulated } from '../matrix/planes.js';
import { upload } from './upload.js';

/** A fingerprint as two rows, its values and their sizes, and the roundings to allow for each unit of size. */
export type Side = [fingerprint: Block, roundings: number];

/** As `Audit.fingerprint`. It is complex if the backend is. */
export function fingerprintOn(
  backend: Backend,
  weights: ArrayLike<number> | Block,
  ...parts: Part[]
): Block {
  const real = realBackend(backend) as GpuBackend;
  const widened = parts.map((part) => {
    const { block } = part;
    if (!backend.isComplex || block.storage.isComplex) return part;
    const imaginary = real.allocate(block.rows, block.cols);
    real.fill(imaginary, 0);
    return { ...part, block: Block.of(planarStorage([block, imaginary])) };
  });
  return residentFingerprint(real, real.work, weights, widened).rowRange(0, 2);
}

/** A fingerprint from the host in the same form, with the parts of complex values side by side. */
export function uploadFingerprint(
  backend: Backend,
  { values, sizes }: Fingerprint,
): Promise<Block> {
  const rows = tabulated(2, values.length, { dtype: 'f64' }, (i, j) =>
    i ? sizes[j % sizes.length] : values[j],
  );
  return upload(realBackend(backend), rows);
}

/** Checks that two fingerprints agree, and overwrites the first. The same readback brings the extremes of `inputs`. */
export async function expectAgreement(
  backend: Backend,
  [found, foundRoundings]: Side,
  [expected, expectedRoundings]: Side,
  ...inputs: Block[]
): Promise<Extremes[]> {
  const [real, [differences, allowances]] = [realBackend(backend), found.splitRows(1)];
  real.add(-1, expected.rowRange(0, 1), 1, differences);
  real.add(expectedRoundings, expected.rowRange(1), foundRoundings, allowances);
  const [{ excess }, ...extremes] = await backend.audit!.together(
    EXTREMES_ENTRIES * (1 + inputs.length),
    () =>
      Promise.all([
        extremesOf(backend, differences, true),
        ...inputs.map((input) => extremesOf(backend, input)),
      ]),
  );
  if (excess > Math.log2(ROUNDOFF[backend.dtype]))
    throw new CheckFailure("The GPU's result failed a check against the input.", false);
  return extremes;
}
