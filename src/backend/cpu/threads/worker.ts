// What a worker runs. The build turns it into a string, so that no bundler has to know of it.

import {
  BUSY,
  claim,
  countDone,
  DONE,
  IDLE,
  NONE_LEFT,
  NOT_YET,
  PULSE,
  STEP_LENGTH,
  STOP,
  type Program,
} from './tickets.js';

export interface Assignment {
  readonly program: Program;
  readonly counters: Int32Array;
  readonly state: Int32Array;
  readonly memory: WebAssembly.Memory;
  readonly memoryBytes: number;
  readonly scratch: number;
  /** The modules that this worker has not seen yet, each with the place of the one that it imports. */
  readonly modules: readonly (readonly [WebAssembly.Module, number?])[];
}

type Kernel = (...args: number[]) => unknown;

interface Instance {
  readonly exports: WebAssembly.Exports;
  readonly kernels: Kernel[];
}

const modules: Assignment['modules'][number][] = [];
/** Each is made on first use, and holds for the scratch space and the size of memory in `last`. */
let instances: (Instance | undefined)[] = [];
let last: Assignment | undefined;

function instanceOf(place: number, assignment: Assignment): Instance {
  const known = instances[place];
  if (known) return known;
  const [module, blas] = modules[place];
  const { exports } = new WebAssembly.Instance(module, {
    env: { memory: assignment.memory },
    workspace: { SCRATCH: assignment.scratch },
    'blas-imports': blas === undefined ? {} : instanceOf(blas, assignment).exports,
  });
  return (instances[place] = { exports, kernels: Object.values(exports) as Kernel[] });
}

const port = (globalThis.process?.getBuiltinModule?.('node:worker_threads').parentPort ??
  globalThis) as unknown as MessagePort;

port.onmessage = ({ data }: MessageEvent<Assignment>) => {
  const { program, counters, state } = data;
  const { starts, steps } = program;
  modules.push(...data.modules);
  // In Safari 26.2 an instance does not learn that another thread has grown its memory, and memory.fill and
  // memory.copy trap past the old end (WebKit bug 303387). A fresh one takes microseconds, so all get one.
  if (data.scratch !== last?.scratch || data.memoryBytes !== last.memoryBytes) instances = [];
  last = data;
  // Before it takes a tile, so that a failure here leaves none half done.
  for (let at = 0; at < steps.length; at += STEP_LENGTH) instanceOf(steps[at], data);
  for (let tile = 0; tile !== NONE_LEFT;) {
    const done = Atomics.load(counters, DONE);
    Atomics.store(state, 0, BUSY);
    tile = claim(counters, program);
    if (tile >= 0) {
      for (let at = starts[tile]; at < starts[tile + 1]; at += STEP_LENGTH) {
        if (Atomics.load(counters, STOP)) break;
        Reflect.apply(
          instanceOf(steps[at], data).kernels[steps[at + 1]],
          port,
          steps.subarray(at + 2, at + STEP_LENGTH),
        );
        Atomics.add(counters, PULSE, 1);
      }
      countDone(counters);
    }
    Atomics.store(state, 0, IDLE);
    if (tile === NOT_YET) Atomics.wait(counters, DONE, done);
  }
};
