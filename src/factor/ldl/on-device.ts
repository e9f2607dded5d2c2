// LDLᴴ factors are made on the CPU. This is their form for a GPU, where D⁻¹ is a product with square tiles.

import type { Backend } from '../../backend/backend.js';
import { zeros } from '../../matrix/dense.js';
import { doubleLike } from '../../matrix/dtype.js';
import { setEntry } from '../../matrix/scalars.js';
import { copyOf, upload, uploadByCopies } from '../../transfer/upload.js';
import type { Factors, Kind } from '../factors.js';
import type { LdlFactors } from './blocked.js';

const TILE = 64;

/** The ranges of the tiles on the diagonal. One takes a row more where it would cut a 2×2 block. */
function tilesOf({ d }: LdlFactors): [from: number, to: number][] {
  const tiles: [number, number][] = [];
  for (let from = 0, order = d.diagonal.length; from < order;) {
    const end = Math.min(order, from + TILE);
    tiles.push([from, (from = end + +d.beginsPair(end - 1))]);
  }
  return tiles;
}

const TILED_LDL: Kind = {
  substitute(backend, factors: LdlFactors, b) {
    const [l, inverses] = factors.blocks;
    backend.trsm(l, b, { triangle: 'lower', unitDiagonal: true });
    const middle = copyOf(backend, b);
    for (const [from, to] of tilesOf(factors)) {
      const tile = inverses.view(from, 0, to - from, to - from);
      backend.gemm(1, tile, middle.rowRange(from, to), 0, b.rowRange(from, to));
    }
    backend.free(middle);
    backend.trsm(l.adjoint, b, { triangle: 'upper', unitDiagonal: true });
  },
  parts: async (backend, { blocks: [l], d }: LdlFactors) => [
    { block: l, triangle: 'lower', diagonal: 1 },
    { block: await upload(backend, d.toMatrix(backend)) },
    { block: l.adjoint, triangle: 'upper', diagonal: 1 },
  ],
};

/** For factors whose L is on the backend already. */
export async function tiledLdl(backend: Backend, factors: LdlFactors): Promise<Factors> {
  const inverses = zeros(factors.d.diagonal.length, TILE + 1, doubleLike(backend));
  for (const [from, to] of tilesOf(factors))
    for (let i = from; i < to; i++) setEntry(inverses, i, i - from, 1);
  factors.d.solveInPlace(inverses);
  const blocks = [...factors.blocks, await uploadByCopies(backend, inverses)];
  return { ...factors, kind: TILED_LDL, blocks };
}
