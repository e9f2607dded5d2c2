import { realBackend, type Backend } from '../../backend/backend.js';
import { isFlipped, type Orientation } from '../../context/options.js';
import { entriesOn } from '../../device/attempt.js';
import type { Block } from '../../matrix/block.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Scaling } from '../../matrix/powers.js';
import { reflectorRoundings } from '../../transfer/probe.js';
import { SAFE_EXPONENT } from '../../transfer/range.js';
import { asWeights, expectAgreement, fingerprintOn } from '../../transfer/resident-probe.js';
import type { Source } from '../../transfer/source.js';
import { copyOf } from '../../transfer/upload.js';
import { equationOf, substitute, type Factors } from '../factors.js';

/** An entry of B below 2^this may lose digits on its way, unless the host solves for it apart. */
const LEAST_EXPONENT: Record<Dtype, number> = { f32: -60, f64: -500 };

export function isScaled({ rows, cols }: Scaling = {}): boolean {
  return !!(rows?.some(Boolean) || cols?.some(Boolean));
}

/** Solves with the factors of a matrix that was not scaled. Undefined if B needs scaling, or is not finite. */
export async function solutionOnDevice(
  backend: Backend,
  factors: Factors,
  source: Source,
  orientation: Orientation,
): Promise<Block | undefined> {
  const [{ dtype }, [packed]] = [backend, factors.blocks];
  if (source.dtype !== dtype) {
    // Rounding would turn the smallest entries into zeros, which the device cannot tell from others.
    const least = 2 ** LEAST_EXPONENT[dtype];
    if ((await source.download()).data.some((entry) => entry && Math.abs(entry) < least)) return;
  }
  const [adjoint, { isComplex }] = [isFlipped(orientation), packed.storage];
  const own = isComplex ? backend : realBackend(backend);
  // An equation in Aᵀ is the conjugate of one in Aᴴ.
  const isConjugate = isComplex && orientation.transpose;
  const turned = (block: Block): Block => (isConjugate ? block.conjugate : block);

  const { image, weights } = await equationOf(own, factors, adjoint);
  const b = turned(await entriesOn(backend, source));
  const solved = copyOf(backend, b);
  for (const side of isComplex ? [solved] : solved.planes)
    await substitute(own, factors, side, adjoint);
  const x =
    isConjugate || b.rows > packed.cols
      ? copyOf(backend, turned(solved.rowRange(0, packed.cols)))
      : solved;

  const [{ largest, least }] = await expectAgreement(
    backend,
    // As in expectEquation, whose sum of magnitudes is at most √n times their length.
    [
      fingerprintOn(backend, await asWeights(backend, image), { block: turned(x) }),
      32 + 2 * Math.sqrt(x.rows),
    ],
    [fingerprintOn(backend, weights, { block: b }), reflectorRoundings(b.rows)],
    b,
  );
  return Math.floor(largest) <= SAFE_EXPONENT[dtype] && least >= LEAST_EXPONENT[dtype]
    ? x
    : undefined;
}
