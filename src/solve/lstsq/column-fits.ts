// Least squares by a changing set of the columns of A. Each change updates a thin QR factorization, for O(m·n) work.

import type { Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { onCpu } from '../../factor/composite/task.js';
import { FRESH } from '../../factor/factored.js';
import { substituteScaled } from '../../factor/factors.js';
import { solvabilityOf } from '../../factor/ladder/solvability.js';
import { qrWithColumn, qrWithoutColumn, type FactoredQr } from '../../factor/qr/changes.js';
import { explicitQrFactors } from '../../factor/qr/factors.js';
import type { Block } from '../../matrix/block.js';
import { denseColumns, type Dense } from '../../matrix/dense.js';
import { rescaled } from '../../transfer/convert.js';

/** For a real A. It has to be made within a step, which owns its memory. */
export class ColumnFits {
  /** The chosen columns of A, in their order in R. */
  readonly columns: number[] = [];
  private readonly cpu: Backend;
  /** R and Q lie in the leading parts of these. */
  private readonly room: [r: Block, q: Block];
  private qr: FactoredQr;

  constructor(
    private readonly job: Job,
    private readonly a: Dense,
  ) {
    const most = Math.min(a.rows, a.cols);
    this.cpu = job.cpu('f64');
    const [r, q] = (this.room = [this.cpu.allocate(most, most), this.cpu.allocate(a.rows, most)]);
    this.qr = {
      factors: explicitQrFactors(q.colRange(0, 0), r.view(0, 0, 0, 0), [], []),
      scaling: {},
      units: { sizes: new Float64Array(0), noise: FRESH },
    };
  }

  /** Returns false if the columns depend on each other. */
  async choose(wanted: number[]): Promise<boolean> {
    const { a, cpu, columns } = this;
    if (wanted.length > a.rows) return false;
    for (let k = columns.length - 1; k >= 0; k--) {
      if (wanted.includes(columns[k])) continue;
      await this.change(() => qrWithoutColumn(cpu, this.qr, k));
      columns.splice(k, 1);
    }
    for (const j of wanted.filter((column) => !columns.includes(column))) {
      const k = columns.push(j) - 1;
      await this.change(() => qrWithColumn(cpu, this.qr, k, k, denseColumns(a, j, j + 1)));
    }
    return !(await solvabilityOf(this.job, this.qr, cpu)).isSingular;
  }

  /** The weights of `columns` that fit b best. */
  async solve(b: Dense): Promise<Dense> {
    const { factors, scaling } = this.qr;
    const raw = await substituteScaled(this.cpu, factors, scaling, b, false);
    return rescaled(raw.x, raw.scaling);
  }

  /** An update makes new blocks and scratch space. A step of its own frees them, once the factors are copied out. */
  private change(update: () => Promise<FactoredQr>): Promise<void> {
    return onCpu(this.job, {}, async (cpu: Backend) => {
      const next = await update();
      const blocks = next.factors.blocks.map((block, k) => {
        const kept = this.room[k].view(0, 0, block.rows, block.cols);
        cpu.copy(block, kept);
        return kept;
      });
      this.qr = { ...next, factors: { ...next.factors, blocks } };
    });
  }
}
