import type { Job } from '../../context/job.js';
import { indices, type Dense } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { modulus } from '../../matrix/scalar.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';
import type { Factored } from '../factored.js';
import { countLost, suspectShare, type Suspect } from '../lost-pivots.js';
import { exchangeRows, permutationOf } from '../permutation.js';
import { inertiaOf, type Inertia, type Pivot } from './block-diagonal.js';
import type { FreshLdl } from './blocked.js';

/** Each pivot over the size of its row and column. */
export function sharesOf({
  factors: { blocksOfD, pivots },
  units,
}: Factored<FreshLdl>): Float64Array {
  const roots = permutationOf(pivots.rows, units.sizes.length).map((i) =>
    Math.sqrt(units.sizes[i]),
  );
  return Float64Array.from(
    blocksOfD,
    ({ row, order, value }) => modulus(value) / roots[row] / roots[row + order - 1] || 0,
  );
}

/** With the small pivots tested against A itself. */
export async function inertiaAgainst(
  job: Job,
  factored: Factored<FreshLdl>,
  original: Dense,
): Promise<Inertia> {
  const { backend } = job;
  const { pivots, blocksOfD: blocks } = factored.factors;
  const [packed] = factored.factors.blocks;
  const shares = sharesOf(factored);
  const suspects = indices(blocks.length)
    .filter((k) => !blocks[k].isNoise && shares[k] < suspectShare(packed.rows, backend.dtype))
    .sort((p, q) => shares[p] - shares[q]);
  const suspectOf = ({ row, order, value }: Pivot): Suspect => ({
    value,
    async vectors() {
      const block = await upload(
        backend,
        Matrix.fromFunction(packed.rows, order, (i, j) => +(i === row + j)),
      );
      backend.trsm(packed.adjoint, block, { triangle: 'upper', unitDiagonal: true });
      exchangeRows(backend, block, pivots.rows, true);
      return readBack(backend, block);
    },
  });
  const lost = await countLost(
    job,
    original,
    factored.scaling,
    suspects.map((k) => suspectOf(blocks[k])),
  );
  const noise = new Set(suspects.slice(0, lost));
  return inertiaOf(blocks.map((block, k) => (noise.has(k) ? { ...block, isNoise: true } : block)));
}
