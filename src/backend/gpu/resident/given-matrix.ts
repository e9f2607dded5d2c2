// A matrix on the device with the bits and the layout that its caller gave it, and the passes over it. They see a complex one
// as the real matrix [Re −Im; Im Re], which is never formed.

import { Block, planarStorage, type Resource } from '../../../matrix/block.js';
import { columnData, copied, denseOf, indices, ranges, type Dense } from '../../../matrix/dense.js';
import { BYTES } from '../../../matrix/dtype.js';
import { asRows } from '../../../matrix/planes.js';
import type { Scaling } from '../../../matrix/powers.js';
import { diagonalsOf } from '../../../matrix/triangle.js';
import { warmed } from '../common-kernels.js';
import { forEachTile, gridOver } from '../entrywise.js';
import type { GpuBackend } from '../gpu-backend.js';
import type { Kernel } from '../kernels.js';
import type { Shader } from '../shader.js';
import { lineSurveyShader, residualShader, roundShader } from '../shaders.generated.js';
import { columnParts, GpuStorage, regionOf, type Slab } from '../storage.js';
import { writeByCopies } from '../transfer.js';
import { expectUsual } from './needs-host.js';
import type { Gate, Sheet, Vectors } from './sheet.js';
import { teamSizeFor, THREADS } from '../teams.js';
import { trialOnSheet } from './trial.js';

/** Beyond this, the device's memory is better spent on the factors alone. */
const MAX_BYTES = 2 ** 30;
/** One invocation adds no more terms than this, which bounds its time, and is as many as a running sum holds. */
const MAX_TERMS = 128;
/** Keeps a grid within 65,535 workgroups. */
const MAX_LINES = 2 ** 17;
/** The vector instructions that each entry takes in AMD's machine code. The cost model counts them as flops. */
const INSTRUCTIONS = { survey: 95, round: 100, residual: 140 };

/** Where the kernel of {@link GivenMatrix.subtractProduct} puts its results. */
export interface ResidualVectors {
  /** In f64. */
  readonly r: Vectors;
  /** |A|·|y| + |b| */
  readonly sizes: Vectors;
  /** r in f32. */
  readonly rounded: Vectors;
}

/** Where {@link GivenMatrix.surveyRows} puts what it finds in each row. */
export interface RowSurvey {
  /** That of the largest entry. It is below −10⁵ in a row of zeros, and above 10⁵ if an entry is not finite. */
  readonly exponents: Vectors;
  /** The sum of all magnitudes, in units of that power of two. */
  readonly sums: Vectors;
  /** The largest entry in those units, plus the exponent. */
  readonly tops: Vectors;
}

type LineParams = Omit<
  NonNullable<typeof lineSurveyShader.params>,
  'isShifted' | 'setsShifts' | 'result'
>;
type LineBuffers = (typeof lineSurveyShader.buffers)[number]['name'];

/** How many blocks of [Re −Im; Im Re] are seen, downwards and across. */
export type Blocks = readonly [down: number, across: number];

/** The part of one such block that lies in one slab. Positions are in entries. */
interface Part {
  readonly slab: Slab;
  readonly offset: number;
  readonly rows: readonly [number, number];
  readonly cols: readonly [number, number];
  /** 0 for the imaginary parts of a real matrix. */
  readonly sign: number;
}

export const LINE_SURVEY: Kernel<typeof lineSurveyShader> = /* @__PURE__ */ warmed({
  shader: lineSurveyShader,
  trial: /* @__PURE__ */ trialOnSheet({
    expected: (a) => a.map((column) => column.reduce((sum, entry) => sum + Math.abs(entry), 0)),
    async found(sheet, a) {
      const { transposed } = await GivenMatrix.upload(sheet.gpu, a);
      const { exponents, sums } = transposed.surveyRows(sheet, { isRead: true });
      await sheet.read();
      return sheet.valuesOf(sums).data.map((sum, i) => sum * 2 ** sheet.wordsIn(exponents)[i]);
    },
  }),
});

export const ROUND: Kernel<typeof roundShader> = /* @__PURE__ */ warmed({
  shader: roundShader,
  trial: /* @__PURE__ */ trialOnSheet({
    expected: (a) => a.flat().map((entry) => 2 * entry),
    async found(sheet, a) {
      const [given, result] = [
        await GivenMatrix.upload(sheet.gpu, copied(a, 'f64')),
        sheet.result(a.rows, a.cols),
      ];
      given.scale(sheet.gpu, { rows: new Int32Array(a.rows).fill(1) });
      given.roundInto(sheet.gpu, sheet.blockOf(result));
      await sheet.read();
      return sheet.valuesOf(result).data;
    },
  }),
});

export const RESIDUAL: Kernel<typeof residualShader> = /* @__PURE__ */ warmed({
  shader: residualShader,
  // b is the product but for terms that only double precision can see. Each member of a team has some.
  trial: /* @__PURE__ */ trialOnSheet({
    expected: (a) => a.map((column) => column.reduce((sum, entry) => sum - entry, 1)),
    async found(sheet, a) {
      const tiny = 2 ** -40;
      const y = new Float64Array(a.rows).map((_, k) => +!k + tiny);
      const b = y.map((_, j) => columnData(a, j)[0] + tiny);
      const [given, vectors] = [
        await GivenMatrix.upload(sheet.gpu, copied(a, 'f64')),
        { ...residualVectors(sheet, a.rows, 1), r: sheet.result(a.rows, 1, 'f64') },
      ];
      given.scale(sheet.gpu, {});
      const [onB, onY] = [b, y].map((entries) => sheet.written(denseOf(a.rows, 1, entries)));
      given.transposed.subtractProduct(sheet, onB, onY, vectors);
      await sheet.read();
      return sheet.valuesOf(vectors.r).data.map((entry) => entry / tiny);
    },
  }),
});

export function residualVectors(sheet: Sheet, rows: number, cols: number): ResidualVectors {
  return {
    r: sheet.scratch(rows, cols, 'f64'),
    sizes: sheet.scratch(rows, cols),
    rounded: sheet.scratch(rows, cols),
  };
}

/** It has a power of two for each row and each column, which its kernels apply to the entries as they read them. */
export class GivenMatrix {
  /** Sends the entries straight from their array. */
  static async upload(gpu: GpuBackend, stored: Dense, blocks?: Blocks): Promise<GivenMatrix> {
    const real = asRows(stored);
    const { rows, cols, dtype } = real;
    expectUsual(rows * cols * BYTES[dtype] <= MAX_BYTES, 'the matrix is too large');
    const words = (await writeByCopies(gpu.work, gpu.scope, real)).storage as GpuStorage;
    const all = Block.of(new GpuStorage(dtype, rows, cols, rows, words.slabCols, words.slabs));
    const entries = stored.isComplex ? Block.of(planarStorage(all.splitRows(stored.rows))) : all;
    return GivenMatrix.of(gpu, entries, blocks, words);
  }

  /** Reads a block in either precision where it lies. It is not transposed. */
  static of(
    gpu: GpuBackend,
    entries: Block,
    blocks: Blocks = entries.storage.isComplex ? [2, 2] : [1, 1],
    ...memory: Resource[]
  ): GivenMatrix {
    const lines = blocks[0] * entries.rows + blocks[1] * entries.cols;
    expectUsual(2 * lines <= gpu.engine.bindingEntries, 'the matrix is too large');
    const shifts = gpu.allocate(lines, 1);
    return new GivenMatrix(entries, blocks, shifts, [...memory, shifts.storage], false);
  }

  private constructor(
    private readonly entries: Block,
    private readonly blocks: Blocks,
    /** Those of the stored rows come first. */
    private readonly shifts: Block,
    readonly resources: Resource[],
    private readonly isTransposed: boolean,
  ) {}

  get transposed(): GivenMatrix {
    const { entries, blocks, shifts, resources, isTransposed } = this;
    return new GivenMatrix(entries, blocks, shifts, resources, !isTransposed);
  }

  get rows(): number {
    return this.blocks[+this.isTransposed] * this.entries[this.isTransposed ? 'cols' : 'rows'];
  }

  get cols(): number {
    return this.transposed.rows;
  }

  scale(gpu: GpuBackend, { rows = new Int32Array(), cols = new Int32Array() }: Scaling): void {
    const exponents = new Int32Array(this.shifts.rows);
    exponents.set(rows, this.rowShifts);
    exponents.set(cols, this.transposed.rowShifts);
    gpu.write(denseOf(exponents.length, 1, new Float32Array(exponents.buffer)), this.shifts);
  }

  /**
   * Measures the rows without their own powers of two, and with those of the columns only if `isScaled`. With
   * `equilibrates`, each row then gets the power that brings its largest entry to between 1 and 2.
   */
  surveyRows(
    sheet: Sheet,
    { isScaled = false, equilibrates = false, isRead = false } = {},
  ): RowSurvey {
    const { rows } = this;
    const { at } = sheet[isRead ? 'result' : 'scratch'](3 * rows, 1);
    const params = { isShifted: +isScaled, setsShifts: +equilibrates, result: at };
    this.sumRows(sheet, LINE_SURVEY, params, 1, INSTRUCTIONS.survey);
    const [exponents, sums, tops] = [0, 1, 2].map((k): Vectors => ({
      at: at + k * rows,
      rows,
      cols: 1,
      pitch: rows,
      dtype: 'f32',
    }));
    return { exponents, sums, tops };
  }

  /** Writes the scaled matrix to `target`, in the precision of that. */
  roundInto({ work }: GpuBackend, target: Block): void {
    const [[down, across], resultWords] = [this.steps, BYTES[target.storage.dtype] / 4];
    for (const { slab, offset, rows, cols, sign } of this.parts) {
      const part = target.rowRange(...rows).colRange(...cols);
      forEachTile([part], diagonalsOf(), Infinity, ([tile], _, row, col) => {
        const { params, result, grid } = gridOver(tile);
        work.stream.dispatch(
          ROUND,
          {
            ...params,
            sign,
            resultWords,
            words: this.words,
            sourceOffset: offset + row * down + col * across,
            sourceDown: down,
            sourceAcross: across,
            rowShifts: this.rowShifts + rows[0] + row,
            colShifts: this.transposed.rowShifts + cols[0] + col,
          },
          { matrix: slab, shifts: regionOf(this.shifts).slab, result },
          {
            ...grid,
            flops: INSTRUCTIONS.round * grid.entries,
            traffic: 4 * (this.words + resultWords) * grid.entries,
          },
        );
      });
    }
  }

  /** r = b − A·y for the scaled matrix, in f64. It opens `nextGate` for each vector that a correction could still improve. */
  subtractProduct(
    sheet: Sheet,
    b: Vectors,
    y: Vectors,
    { r, sizes, rounded }: ResidualVectors,
    gate: Gate = sheet.openGate(y.cols),
    nextGate?: Gate,
  ): void {
    const places = { b: b.at, y: y.at, r: r.at, sizes: sizes.at, rounded: rounded.at };
    const params = {
      ...places,
      termPitch: y.pitch,
      linePitch: r.pitch,
      gate: gate.at,
      nextGate: nextGate?.at ?? -1,
    };
    this.sumRows(sheet, RESIDUAL, params, y.cols, INSTRUCTIONS.residual);
  }

  private get words(): number {
    return BYTES[this.entries.storage.dtype] / 4;
  }

  private get rowShifts(): number {
    return this.isTransposed ? this.cols : 0;
  }

  /** The entries from one row to the next, and from one column to the next. */
  private get steps(): [number, number] {
    const [plane] = this.entries.planes;
    const { down, across } = regionOf(this.isTransposed ? plane.transposed : plane);
    return [down, across];
  }

  private get parts(): Part[] {
    const [{ rows, cols, planes, sign: ofImaginary }, [down, across]] = [this.entries, this.blocks];
    return indices(down * across).flatMap((k) => {
      const [p, q] = [k % down, Math.floor(k / down)];
      const [plane, sign] = [planes[p ^ q] ?? planes[0], planes[1] ? (p - q) * ofImaginary : 0];
      return columnParts(cols, plane).map(([from, to]) => {
        const spans = [
          [p * rows, (p + 1) * rows],
          [q * cols + from, q * cols + to],
        ] as const;
        return {
          ...regionOf(plane.colRange(from, to)),
          rows: spans[+this.isTransposed],
          cols: spans[+!this.isTransposed],
          sign: p === q ? 1 : sign,
        };
      });
    });
  }

  /** Runs a kernel that is built on include/lines.wgsl. */
  private sumRows<Own extends Record<string, number>>(
    sheet: Sheet,
    kernel: Kernel<Shader<LineParams & NoInfer<Own>, LineBuffers>>,
    own: Own,
    vectors: number,
    flopsPerTerm: number,
  ): void {
    const [{ work }, { rows: lines, words, parts }, [lineStep, termStep]] = [
      sheet.gpu,
      this,
      this.steps,
    ];
    const teamSize = teamSizeFor(termStep);
    const span = MAX_TERMS * teamSize;
    const chunksOf = ({ cols: [from, to] }: Part): number => Math.ceil((to - from) / span);
    // Parts with the same terms share their chunks.
    const firstChunks = new Map<number, number>();
    let chunks = 0;
    for (const part of parts) {
      if (firstChunks.has(part.cols[0])) continue;
      firstChunks.set(part.cols[0], chunks);
      chunks += chunksOf(part);
    }
    const room = 4 * lines * vectors * chunks;
    expectUsual(room <= work.engine.bindingEntries, 'the sums do not fit in one binding');
    const partials = work.scratch('result', room, 1);
    // No probe covers a survey, so a part that is skipped must not leave plausible numbers.
    if ('setsShifts' in own) sheet.gpu.fill(partials, 0);
    const buffers = {
      shifts: regionOf(this.shifts).slab,
      partials: regionOf(partials).slab,
      sheet: sheet.slab,
    };
    const shifts = { lineShifts: this.rowShifts, termShifts: this.transposed.rowShifts };
    const common = { ...own, ...shifts, words, lines, lineStep, termStep, teamSize };
    for (const part of parts) {
      const [[top, bottom], [firstTerm, end], { sign }] = [part.rows, part.cols, part];
      const [endTerm, chunk] = [sign ? end : firstTerm, firstChunks.get(firstTerm)!];
      for (const [from, to] of ranges(bottom - top, MAX_LINES)) {
        const terms = (to - from) * (endTerm - firstTerm) * vectors;
        const place = {
          firstLine: top + from,
          endLine: top + to,
          offset: part.offset + from * lineStep,
        };
        work.stream.dispatch(
          kernel,
          { ...common, ...place, firstTerm, endTerm, span, chunk, sign },
          { ...buffers, matrix: part.slab },
          {
            workgroups: [Math.ceil(((to - from) * teamSize) / THREADS), chunksOf(part), vectors],
            flops: flopsPerTerm * terms,
            entries: words * terms,
            traffic: 4 * words * terms,
          },
        );
      }
    }
    for (const [firstLine, endLine] of ranges(lines, 32 * MAX_LINES))
      work.stream.dispatch(
        kernel,
        {
          ...common,
          firstLine,
          endLine,
          offset: 0,
          firstTerm: 0,
          endTerm: 0,
          span: 0,
          sign: 0,
          chunk: chunks,
        },
        { ...buffers, matrix: parts[0].slab },
        { workgroups: [Math.ceil((endLine - firstLine) / THREADS), 1, vectors] },
      );
  }
}
