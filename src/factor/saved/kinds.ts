// The saved forms of dense factors.

import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { indices, ranges } from '../../matrix/dense.js';
import { peakOf, type Scalar } from '../../matrix/scalar.js';
import { entryOf } from '../../matrix/scalars.js';
import { savedBlock } from '../../transfer/saved/writing.js';
import {
  BAND_CHOLESKY,
  BAND_LU,
  withPivotValues,
  type BandFactors,
  type BandKind,
} from '../band/band.js';
import { choleskyFactors } from '../cholesky/blocked.js';
import { pivotScalars, pivotValuesFrom, type Factors } from '../factors.js';
import { BlockDiagonal } from '../ldl/block-diagonal.js';
import { ldlFactors, type LdlFactors } from '../ldl/blocked.js';
import { luFactors, type LuFactors } from '../lu/blocked.js';
import { BORDERED, type BorderedFactors } from '../lu/bordered.js';
import { permutationOf } from '../permutation.js';
import { explicitQrFactors, qrFactors, type QrFactors } from '../qr/factors.js';
import { reflectorSign } from '../qr/panel.js';
import {
  optionalExchanges,
  restoredBlock,
  restoredExchanges,
  restoredScalars,
  savedScalars,
  type Saving,
} from './parts.js';

export const SAVED_LU: Saving<LuFactors> = {
  record: (backend, factors: Factors) => ({
    LU: savedBlock(backend, factors.blocks[0]),
    diagonal: savedScalars(pivotScalars(factors)),
    rowExchanges: factors.pivots.rows,
    columnExchanges: factors.pivots.cols,
  }),
  async restore(backend, fields, rows, cols) {
    const count = Math.min(rows, cols);
    const factors = luFactors(
      await restoredBlock(backend, fields, 'LU', { rows, cols }),
      restoredExchanges(fields, 'rowExchanges', count, rows),
      await restoredScalars(backend, fields, 'diagonal', count),
    );
    return {
      ...factors,
      pivots: { ...factors.pivots, cols: optionalExchanges(fields, 'columnExchanges', cols) },
    };
  },
};

export const SAVED_CHOLESKY: Saving = {
  record: (backend, { blocks: [l], pivotValues, pivots }) => ({
    L: savedBlock(backend, l, 'lower'),
    diagonal: pivotValues.subarray(0, l.rows),
    exchanges: pivots.rows,
  }),
  restore: async (backend, fields, rows, cols) =>
    choleskyFactors(
      await restoredBlock(backend, fields, 'L', { rows, cols, triangle: 'lower' }),
      fields.numbers('diagonal', rows),
      optionalExchanges(fields, 'exchanges', rows),
    ),
};

export const SAVED_LDL: Saving<LdlFactors> = {
  record: (backend, { blocks: [l], d, pivots }) => ({
    L: savedBlock(backend, l, 'lower'),
    diagonal: d.diagonal,
    subdiagonal: savedScalars(d.below),
    exchanges: pivots.rows,
  }),
  async restore(backend, fields, rows, cols) {
    const below = await restoredScalars(backend, fields, 'subdiagonal', rows);
    const isApart = (entry: Scalar, k: number): boolean =>
      peakOf(entry) === 0 || peakOf(below[k + 1] ?? 1) === 0;
    fields.check('subdiagonal', below.every(isApart), 'make blocks of order 1 and 2');
    return ldlFactors(
      await restoredBlock(backend, fields, 'L', { rows, cols, triangle: 'lower' }),
      restoredExchanges(fields, 'exchanges', rows, rows),
      new BlockDiagonal(fields.numbers('diagonal', rows), below),
    );
  },
};

export const SAVED_QR: Saving<QrFactors> = {
  record(backend, factors) {
    const [r, second, t] = factors.blocks;
    return {
      R: savedBlock(backend, r, 'upper'),
      diagonal: savedScalars(pivotScalars(factors)),
      columnExchanges: factors.pivots.cols,
      ...(t
        ? { Y: savedBlock(backend, second, 'lower'), T: savedBlock(backend, t) }
        : { Q: savedBlock(backend, second) }),
    };
  },
  async restore(backend, fields, rows, cols) {
    const count = Math.min(rows, cols);
    const r = await restoredBlock(backend, fields, 'R', { rows: count, cols, triangle: 'upper' });
    const exchanges = optionalExchanges(fields, 'columnExchanges', cols);
    if (fields.has('Q')) {
      const q = await restoredBlock(backend, fields, 'Q', { rows, cols: count });
      return explicitQrFactors(
        q,
        r,
        await restoredScalars(backend, fields, 'diagonal', count),
        permutationOf(exchanges, cols),
      );
    }
    const width = fields.part('T').integer('rows', 1, count || 1);
    const [y, t] = [
      await restoredBlock(backend, fields, 'Y', { rows, cols: count, triangle: 'lower' }),
      await restoredBlock(backend, fields, 'T', { rows: width, cols: count }),
    ];
    const taus = await fields.matrix('T', {});
    const signs = indices(count).map((j) => reflectorSign(entryOf(taus, j % width, j)));
    return qrFactors({
      r,
      y,
      t,
      signs,
      diagonal: fields.numbers('diagonal', count),
      permutation: exchanges && permutationOf(exchanges, cols),
    });
  },
};

export const SAVED_BORDERED: Saving<BorderedFactors> = {
  record: (backend, factors) => ({
    LU: savedBlock(backend, factors.blocks[0]),
    diagonal: savedScalars(pivotScalars(factors)),
    rowExchanges: factors.pivots.rows,
    stepExchanges: Int32Array.from(
      factors.steps.flatMap(({ start, pivots }) => Array.from(pivots, (row) => start + row)),
    ),
    cornerExchanges: factors.cornerPivots,
  }),
  async restore(backend, fields, order) {
    const n = fields.part('rowExchanges').integer('rows', 0, order);
    const width = fields.part('LU').integer('rows', order + 1) - order;
    const exchanges = restoredExchanges(fields, 'stepExchanges', n, order);
    return {
      kind: BORDERED,
      blocks: [await restoredBlock(backend, fields, 'LU', { cols: order })],
      pivots: { rows: restoredExchanges(fields, 'rowExchanges', n, n) },
      ...pivotValuesFrom(await restoredScalars(backend, fields, 'diagonal', order)),
      steps: ranges(n, width).map(([start, end]) => ({
        start,
        end,
        pivots: exchanges.slice(start, end).map((row) => row - start),
      })),
      cornerPivots: restoredExchanges(fields, 'cornerExchanges', order - n, order - n),
    };
  },
};

export function savedBand(kind: BandKind): Saving<BandFactors> {
  return {
    record: (cpu, { blocks: [band, numbers], lower, upper }) => ({
      lower,
      upper,
      band: savedBlock(cpu, band),
      steps: kind === BAND_CHOLESKY ? undefined : savedBlock(cpu, numbers),
    }),
    async restore(cpu: HostBackend, fields, order) {
      const [lower, upper] = [fields.integer('lower'), fields.integer('upper')];
      const band = await restoredBlock(cpu, fields, 'band', {
        rows: lower + upper + 1,
        cols: order,
      });
      const numbers =
        kind === BAND_CHOLESKY
          ? cpu.allocate(order, 1)
          : await restoredBlock(cpu, fields, 'steps', { rows: order, cols: 1 });
      const isWithin = (offset: number, j: number): boolean =>
        offset >= 0 && offset <= Math.min(lower, order - 1 - j);
      fields.check(
        'steps',
        kind !== BAND_LU || numbers.storage.data.subarray(0, order).every(isWithin),
        'exchange rows within the band',
      );
      return withPivotValues({ kind, blocks: [band, numbers], pivots: {}, lower, upper });
    },
  };
}
