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
  readonly scratch: number;
  /** The modules that this worker has not seen yet, each with the place of the one that it imports. */
  readonly modules: readonly (readonly [WebAssembly.Module, number?])[];
}

type Kernel = (...args: number[]) => unknown;

const instances: WebAssembly.Exports[] = [];
const kernels: Kernel[][] = [];
const port = (globalThis.process?.getBuiltinModule?.('node:worker_threads').parentPort ??
  globalThis) as unknown as MessagePort;

port.onmessage = ({ data }: MessageEvent<Assignment>) => {
  const { program, counters, state, memory } = data;
  const { starts, steps } = program;
  for (const [module, blas] of data.modules) {
    const { exports } = new WebAssembly.Instance(module, {
      env: { memory },
      workspace: { SCRATCH: data.scratch },
      'blas-imports': instances[blas!] ?? {},
    });
    instances.push(exports);
    kernels.push(Object.values(exports) as Kernel[]);
  }
  for (let tile = 0; tile !== NONE_LEFT;) {
    const done = Atomics.load(counters, DONE);
    Atomics.store(state, 0, BUSY);
    tile = claim(counters, program);
    if (tile >= 0) {
      for (let at = starts[tile]; at < starts[tile + 1]; at += STEP_LENGTH) {
        if (Atomics.load(counters, STOP)) break;
        Reflect.apply(
          kernels[steps[at]][steps[at + 1]],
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
