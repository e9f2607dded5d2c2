import { builtIn } from '../../../matrix/globals.js';
import { heap } from '../heap.js';
import { compiled } from '../kernel-module.js';
import { BUSY, type Program } from './tickets.js';
import { WORKER_SOURCE } from './worker.generated.js';
import type { Assignment } from './worker.js';

export function sharedIntegers(length: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4 * length));
}

let sourceUrl: string | undefined;

/** One worker, as the calling thread sees it. Between programs it sleeps in its event loop. */
export class Helper {
  isDead = false;
  /** The address of its scratch space for the next program. */
  scratch = 0;
  private readonly state = sharedIntegers(1);
  private readonly worker: Pick<Worker, 'postMessage'> & { terminate(): unknown };
  private modulesSent = 0;

  constructor() {
    const threads = builtIn?.('node:worker_threads');
    const die = (event?: Partial<Event>): void => {
      event?.preventDefault?.();
      this.stop();
    };
    if (threads) {
      const worker = new threads.Worker(WORKER_SOURCE, { eval: true, execArgv: [] });
      worker
        .on('error', () => die())
        .on('exit', () => die())
        .unref();
      this.worker = worker as typeof this.worker;
    } else {
      sourceUrl ??= URL.createObjectURL(new Blob([WORKER_SOURCE], { type: 'text/javascript' }));
      this.worker = Object.assign(new Worker(sourceUrl), { onerror: die, onmessageerror: die });
    }
  }

  get hasRun(): boolean {
    return Atomics.load(this.state, 0) > 0;
  }

  /** For a dead one: whether it may have left a tile half done. */
  get isBusy(): boolean {
    return Atomics.load(this.state, 0) === BUSY;
  }

  assign(program: Program, counters: Int32Array): void {
    const { state, scratch } = this;
    const modules = compiled.slice(this.modulesSent);
    const assignment: Assignment = {
      program,
      counters,
      state,
      memory: heap().memory,
      memoryBytes: heap().buffer.byteLength,
      scratch,
      modules,
    };
    this.modulesSent = compiled.length;
    this.worker.postMessage(assignment);
  }

  stop(): void {
    if (!this.isDead) void this.worker.terminate();
    this.isDead = true;
  }
}
