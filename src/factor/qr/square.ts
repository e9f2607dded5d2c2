import type { Backend } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { times } from '../../matrix/scalar.js';
import { TRIANGULAR, type Factors } from '../factors.js';
import { factorQrOnHost } from './blocked.js';
import { allocateQr } from '../../routines/qr.js';
import { ormqr } from '../../routines/reflectors.js';

/** QR factors of a square matrix on the CPU that can only solve, so that a bundle of `solve` needs no more. */
export async function qrForSolving(cpu: Backend, a: Block, progress: Progress): Promise<Factors> {
  const { r, y, t, diagonal, signs } = await factorQrOnHost(cpu, a, allocateQr(cpu, a), progress);
  return {
    blocks: [r, y, t],
    pivots: {},
    pivotValues: diagonal,
    kind: {
      async substitute(backend, factors, b, adjoint) {
        const [, y, t] = factors.blocks;
        if (!adjoint) ormqr(backend, { y, t }, b, true);
        await TRIANGULAR.upper.substitute(backend, factors, b, adjoint);
        if (adjoint) ormqr(backend, { y, t }, b);
      },
      sign: () => signs.reduce(times, 1),
    },
  };
}
