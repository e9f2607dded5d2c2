// Least squares by a changing set of the columns of A. Each change updates a thin QR factorization, for O(m·n) work.

import type { Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { onCpu } from '../../factor/composite/steps.js';
import { withColumn, withoutColumn, type ExplicitQr } from '../../factor/qr/updates.js';
import type { Block } from '../../matrix/block.js';
import { denseColumns, euclidean, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';

/** The rounding error that one change adds to a column of the factors. Those of many changes add up like random ones. */
const CHANGE_ERROR = 8 * ROUNDOFF.f64;

/** For a real A whose columns have about unit length. It has to be made within a step, which owns its memory. */
export class ColumnFits {
  /** The chosen columns of A, in their order in R. */
  readonly columns: number[] = [];
  private qr: ExplicitQr;
  private changes = 0;
  /** Q and R lie in the leading parts of these. */
  private readonly room: [q: Block, r: Block];
  private readonly cpu: Backend;

  constructor(
    private readonly job: Job,
    private readonly a: Dense,
  ) {
    const most = Math.min(a.rows, a.cols);
    this.cpu = job.cpu('f64');
    this.room = [this.cpu.allocate(a.rows, most), this.cpu.allocate(most, most)];
    this.qr = this.leading([]);
  }

  /** Returns false if the columns depend on each other. All but the last have to be independent. */
  async choose(wanted: number[]): Promise<boolean> {
    const { a, cpu, columns } = this;
    if (wanted.length > a.rows) return false;
    for (let k = columns.length - 1; k >= 0; k--) {
      if (wanted.includes(columns[k])) continue;
      await this.change((old) => withoutColumn(cpu, old, k));
      columns.splice(k, 1);
    }
    for (const j of wanted.filter((column) => !columns.includes(column))) {
      await this.change((old) => withColumn(cpu, old, columns.length, denseColumns(a, j, j + 1)));
      columns.push(j);
    }
    if (columns.length === 0) return true;
    // Only the last column of R⁻¹ can be huge, so its length estimates 1/σₘᵢₙ. The last pivot alone would not.
    const last = await this.substituted((x) => {
      cpu.fill(x, 0);
      cpu.fill(x.rowRange(x.rows - 1), 1);
    });
    return euclidean(last.data) * CHANGE_ERROR * Math.sqrt(this.changes) < 1;
  }

  /** The weights of `columns` that fit the vector b best. */
  async solve(b: Dense): Promise<Dense> {
    const { cpu } = this;
    const side = await upload(cpu, b);
    const weights = await this.substituted((x) => cpu.gemm(1, this.qr.q.adjoint, side, 0, x));
    cpu.free(side);
    return weights;
  }

  /** R⁻¹ times the vector that `fill` writes. */
  private async substituted(fill: (x: Block) => void): Promise<Dense> {
    const { cpu } = this;
    const x = cpu.allocate(this.columns.length, 1);
    fill(x);
    cpu.trsm(this.qr.r, x, { triangle: 'upper' });
    const solution = await readBack(cpu, x);
    cpu.free(x);
    return solution;
  }

  /** An update works on copies, which a step of its own frees. */
  private change(update: (old: ExplicitQr) => Promise<ExplicitQr>): Promise<void> {
    this.changes++;
    return onCpu(this.job, {}, async (cpu: Backend) => {
      const { q, r, diagonal } = await update(this.qr);
      this.qr = this.leading(diagonal);
      cpu.copy(q, this.qr.q);
      cpu.copy(r, this.qr.r);
    });
  }

  private leading(diagonal: ExplicitQr['diagonal']): ExplicitQr {
    const [[q, r], count] = [this.room, diagonal.length];
    return { q: q.colRange(0, count), r: r.view(0, 0, count, count), diagonal };
  }
}
