// Cholesky and LU, front by front (Duff and Reid 1983). A front adds up its entries of A and what its
// children left, eliminates what it can, and leaves the rest on a stack. A column with no fit pivot
// is delayed: it goes to the parent with that rest.

import type { Backend, Engine } from '../../backend/backend.js';
import { heap } from '../../backend/cpu/heap.js';
import { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork } from '../../backend/cpu/step.js';
import { assemblyKernels } from '../../backend/cpu/wasm/assembly.generated.js';
import { frontsKernels } from '../../backend/cpu/wasm/fronts.generated.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { LimitError, NotPositiveDefiniteError } from '../../errors.js';
import type { Factors } from '../../factor/factors.js';
import { BYTES } from '../../matrix/dtype.js';
import { andThen, orElse } from '../../matrix/waiting.js';
import type { Compressed } from '../compressed.js';
import { frontFlops } from './analysis.js';
import { eliminateDefiniteOn, eliminateOn, suitsFront } from './large-front.js';
import { Arena, integersAt, Room, storedIntegers } from './memory.js';
import { panelFactors, RECORD_WORDS } from './panel-factors.js';
import type { Plan } from './plan.js';

const PANEL = 32;

/** What a front left for its parent. */
interface Rest {
  readonly front: number;
  readonly offset: number;
  readonly size: number;
  readonly delayed: number;
  /** The addresses of the labels of its rows and of its columns. */
  readonly rows: number;
  readonly cols: number;
}

export interface Elimination {
  readonly job: Job;
  readonly cpu: Backend;
  /** For the largest fronts. */
  readonly helper?: Engine;
  /** The least share of its column's largest entry that a pivot may have. */
  readonly threshold: number;
  readonly progress: Progress;
}

class Fronts {
  private readonly scope: Scope;
  private readonly parts: number;
  private readonly entryBytes: number;
  private readonly moves: ReturnType<typeof assemblyKernels>;
  private readonly kernels: ReturnType<typeof frontsKernels>;
  private readonly panels: Arena;
  private readonly labels: Arena;
  private readonly front: Room;
  private readonly stack: Room;
  private readonly lists: HostMatrix[];
  private readonly rests: Rest[] = [];
  private top = 0;
  private words = new Int32Array() as Int32Array;
  private readonly records: Uint32Array;
  private largest = 1;
  private stored = 0;

  // The front in hand: its order, how many of its columns are summed, and its addresses.
  private m = 0;
  private summed = 0;
  private address = 0;
  private rows = 0;
  private cols = 0;

  constructor(
    private readonly plan: Plan,
    a: Compressed,
    private readonly how: Elimination,
  ) {
    const { scope, dtype } = how.cpu;
    const { sources, parents } = plan;
    const sides = plan.isLower ? 1 : 2;
    this.scope = scope;
    this.parts = a.planes.length;
    this.entryBytes = this.parts * BYTES[dtype];
    this.moves = assemblyKernels(dtype);
    this.kernels = frontsKernels(how.cpu);
    this.panels = new Arena(scope, sides * plan.entries * this.entryBytes);
    this.labels = new Arena(scope, sides * plan.rows.byteLength);
    [this.front, this.stack] = workSpaceOf(plan).map(
      (entries) => new Room(scope, entries * this.entryBytes),
    );
    this.lists = [
      storedIntegers(scope, plan.targets),
      storedIntegers(scope, plan.inParent),
      scope.host(this.parts, sources.length, dtype),
    ];
    const { data } = this.lists[2];
    a.planes.forEach((plane, part) => {
      for (let k = 0; k < sources.length; k++) data[k * this.parts + part] = plane[sources[k]];
    });
    this.records = new Uint32Array(RECORD_WORDS * parents.length);
  }

  /** Each item is a pause, or work to wait for. */
  *steps(): Generator<Promise<unknown> | undefined> {
    const { plan, how } = this;
    const { runtime } = how.job;
    for (let f = 0, work = 0, done = 0; f < plan.parents.length; f++) {
      this.assemble(f);
      const { m, summed } = this;
      const helper = how.helper && suitsFront(how.helper, runtime, m, summed) && how.helper;
      let k = 0;
      if (helper || suitsFront(how.cpu.engine, runtime, m, summed))
        yield andThen(
          this.eliminateLarge(helper ? how.job.on(helper) : how.cpu),
          (count) => (k = count),
        );
      else if (plan.isLower && !this.kernels.eliminateDefinite(m, (k = summed), this.address))
        throw new NotPositiveDefiniteError(plan.order.length);
      for (let end = k; end < summed;) {
        end = Math.min(summed, end + PANEL);
        k = this.kernels.eliminateColumns(
          m,
          k,
          end,
          summed,
          this.address,
          how.threshold,
          this.rows,
          this.cols,
        );
        if (m > 200) yield;
      }
      this.store(f, k);
      done += frontFlops(m, k);
      if ((work += 5000 + m * m * (8 + k)) < 2e7) continue;
      work = 0;
      how.progress(Math.min(1, done / plan.flops));
      yield;
    }
  }

  /** All of memory as integers. */
  private get integers(): Int32Array {
    if (this.words.buffer !== heap().buffer) this.words = new Int32Array(heap().buffer);
    return this.words;
  }

  private assemble(f: number): void {
    const { plan, parts, rests, moves, entryBytes } = this;
    const { starts, pivots, firstEntries, isLower } = plan;
    const firstChild = rests.length - plan.childCounts[f];
    let delayed = 0;
    for (let c = firstChild; c < rests.length; c++) delayed += rests[c].delayed;
    const m = (this.m = delayed + starts[f + 1] - starts[f]);
    this.summed = delayed + pivots[f + 1] - pivots[f];
    const address = (this.address = this.front.holding(m * m * entryBytes));
    this.rows = this.labels.take(4 * m);
    this.cols = isLower ? this.rows : this.labels.take(4 * m);
    const [words, rows, cols] = [this.integers, this.rows / 4, this.cols / 4];
    for (let i = delayed, at = starts[f]; i < m; i++, at++) {
      words[rows + i] = plan.rowOrder[plan.rows[at]];
      words[cols + i] = plan.order[plan.rows[at]];
    }
    const from = firstEntries[f];
    moves.startFront(
      m,
      parts,
      address,
      delayed,
      firstEntries[f + 1] - from,
      this.lists[0].address + 8 * from,
      this.lists[2].address + entryBytes * from,
    );
    for (let first = 0; rests.length > firstChild;) {
      const rest = rests.pop()!;
      const places =
        this.lists[1].address + 4 * (starts[rest.front + 1] - rest.size + rest.delayed);
      moves.addChild(
        m,
        parts,
        address,
        rest.size,
        this.stack.memory.address + rest.offset,
        rest.delayed,
        first,
        delayed,
        places,
        +isLower,
      );
      for (let i = 0; i < rest.delayed; i++, first++) {
        words[rows + first] = words[rest.rows / 4 + i];
        words[cols + first] = words[rest.cols / 4 + i];
      }
      this.top = rest.offset;
    }
  }

  /** Gives the number of pivots: all, or none. */
  private async eliminateLarge(backend: Backend): Promise<number> {
    const { m, summed } = this;
    const front = new HostMatrix(m, m, backend, this.front.memory);
    if (this.plan.isLower)
      return andThen(eliminateDefiniteOn(backend, front, summed), () => summed);
    const exchanges = await eliminateOn(backend, front, summed, 1 / this.how.threshold);
    const labels = integersAt(this.rows, m);
    exchanges?.forEach((row, i) => ([labels[i], labels[row]] = [labels[row], labels[i]]));
    return exchanges ? summed : 0;
  }

  private store(f: number, k: number): void {
    const { m, parts, entryBytes, address, rows, cols, records, top } = this;
    const { isLower, parents } = this.plan;
    const size = m - k;
    const lower = this.panels.take(m * k * entryBytes);
    const upper = isLower ? lower : this.panels.take(m * k * entryBytes);
    const stack = this.stack.holding((this.top += size * size * entryBytes), top);
    this.moves.splitFront(m, parts, k, address, lower, stack + top, +isLower);
    if (!isLower)
      this.largest = Math.max(this.largest, this.moves.storeRows(m, parts, k, address, upper));
    if (parents[f] >= 0)
      this.rests.push({
        front: f,
        offset: top,
        size,
        delayed: this.summed - k,
        rows: rows + 4 * k,
        cols: cols + 4 * k,
      });
    let at = RECORD_WORDS * f;
    for (const word of [k, m, lower, rows, upper, cols]) records[at++] = word;
    this.stored += m * k;
  }

  discard(): void {
    this.scope.free(
      ...this.lists,
      this.front.memory,
      this.stack.memory,
      ...this.panels.chunks,
      ...this.labels.chunks,
    );
  }

  finish(): Factors {
    const { scope, plan } = this;
    scope.free(...this.lists, this.front.memory, this.stack.memory);
    const nonzeros = plan.isLower
      ? plan.nonzeros
      : 2 * (plan.nonzeros + Math.max(0, this.stored - plan.entries)) - plan.order.length;
    const { isLower, order } = plan;
    return panelFactors(this.how.cpu, {
      records: this.records,
      memory: [...this.panels.chunks, ...this.labels.chunks],
      isLower,
      order: order.length,
      largest: this.largest,
      nonzeros,
    });
  }
}

/** The entries of the largest front and of the stack at its highest, if no pivot is delayed. */
function workSpaceOf({ starts, pivots, parents }: Plan): [front: number, stack: number] {
  const waiting = new Float64Array(parents.length);
  let [front, stack, top] = [0, 0, 0];
  parents.forEach((parent, f) => {
    const m = starts[f + 1] - starts[f];
    const rest = (m - (pivots[f + 1] - pivots[f])) ** 2;
    front = Math.max(front, m * m);
    stack = Math.max(stack, (top += rest - waiting[f]));
    if (parent >= 0) waiting[parent] += rest;
  });
  return [front, stack];
}

/** @throws {NotPositiveDefiniteError} if the plan is for Cholesky and that fails. */
export async function factorFronts(plan: Plan, a: Compressed, how: Elimination): Promise<Factors> {
  const { scope } = how.cpu;

  const fronts = new Fronts(plan, a, how);
  await orElse(
    () => scope.each(fronts.steps(), (step) => step),
    async (error) => {
      // The next method needs the memory.
      if (error instanceof NotPositiveDefiniteError) {
        await how.cpu.finish();
        fronts.discard();
      }
      if (!(error instanceof LimitError)) throw error;
      throw new LimitError(
        'Pivoting has filled the sparse factors beyond what memory holds. Use an iterative method such as minres or gmres.',
        { cause: error },
      );
    },
  );
  hostWork.flops += plan.flops;
  return fronts.finish();
}
