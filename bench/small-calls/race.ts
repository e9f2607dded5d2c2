// Times the small calls against ml-matrix. It needs nothing of Node or of a page, and runs in both.

import * as ml from 'ml-matrix';
import { Matrix } from 'trilith';
import { mapValues } from '../contenders/contender.js';
import { CALLS, type Answer, type Call } from './calls.js';

/** They lie on both sides of where each short way ends. */
const ORDERS = [2, 3, 4, 6, 9, 12, 16, 24, 32, 40, 41, 48, 64, 65, 96, 120, 121, 160, 161];
/** A sample goes round this many inputs, so that no single matrix decides, nor a branch that has been learnt. */
const INPUTS = 16;
/** A browser's clock steps by 0.1 ms. */
const SAMPLE_MS = 5;
const SAMPLES = 15;
const MAX_DIFFERENCE = 1e-8;

/** In microseconds for one call. */
export interface SmallTiming {
  name: string;
  order: number;
  ml: number;
  sync: number;
  awaited?: number;
  /** Whether all of our answers agree with those of ml-matrix. */
  isRight: boolean;
}

/** Makes this many calls. It gives the last answer, so that no engine can drop the work. */
type Loop = (count: number) => unknown;

function loopOf<I>(call: (inputs: I) => Answer, inputs: I[]): Loop {
  return (count) => {
    let answer;
    for (let k = 0; k < count; k++) answer = call(inputs[k % INPUTS]);
    return answer;
  };
}

function awaitedLoopOf<I>(call: (inputs: I) => Promise<Answer>, inputs: I[]): Loop {
  return async (count) => {
    let answer;
    for (let k = 0; k < count; k++) answer = await call(inputs[k % INPUTS]);
    return answer;
  };
}

async function timeOf(loop: Loop, count: number): Promise<number> {
  const start = performance.now();
  await loop(count);
  return performance.now() - start;
}

/** The loops take turns, so that a busy spell slows all of them, and each counts with its quickest sample. */
async function race(loops: Loop[]): Promise<number[]> {
  const [counts, best] = [loops.map(() => 1), loops.map(() => Infinity)];
  for (let round = 0; round < SAMPLES; round++) {
    for (const [k, loop] of loops.entries()) {
      let ms;
      while ((ms = await timeOf(loop, counts[k])) < SAMPLE_MS) counts[k] *= 2;
      best[k] = Math.min(best[k], (1000 * ms) / counts[k]);
    }
  }
  return best;
}

async function entriesOf(part: Answer[number], { hasFreeSigns }: Call): Promise<number[]> {
  const matrix = typeof part === 'number' ? [part] : 'L' in part ? await part.L() : part;
  return Array.from(Matrix.from(matrix).data, (entry) => (hasFreeSigns ? Math.abs(entry) : entry));
}

async function agree(ours: Answer, theirs: Answer, call: Call): Promise<boolean> {
  for (const [k, part] of theirs.entries()) {
    const [found, expected] = [await entriesOf(ours[k], call), await entriesOf(part, call)];
    const limit = MAX_DIFFERENCE * Math.max(...expected.map(Math.abs));
    if (!expected.every((entry, at) => Math.abs(found[at] - entry) <= limit)) return false;
  }
  return true;
}

async function timeCall(name: string, order: number): Promise<SmallTiming> {
  const call = CALLS[name];
  const ours = Array.from({ length: INPUTS }, (_, k) => call.inputs(order, k + 1));
  const theirs = ours.map((inputs) => mapValues(inputs, (a) => new ml.Matrix(a.toArray())));
  let isRight = true;
  for (const [k, inputs] of ours.entries()) {
    const expected = call.ml(theirs[k]);
    for (const way of [call.sync, call.awaited])
      if (way) isRight &&= await agree(await way(inputs), expected, call);
  }
  const [peer, sync, awaited] = await race([
    loopOf(call.ml, theirs),
    loopOf(call.sync, ours),
    ...(call.awaited ? [awaitedLoopOf(call.awaited, ours)] : []),
  ]);
  return { name, order, ml: peer, sync, awaited, isRight };
}

export const NAMES = Object.keys(CALLS);

export async function timeOrders(name: string, orders = ORDERS): Promise<SmallTiming[]> {
  if (!NAMES.includes(name)) throw new Error(`The small calls are ${NAMES.join(', ')}.`);
  const { order: only } = CALLS[name];
  const timings = [];
  for (const order of only ? [only] : orders) timings.push(await timeCall(name, order));
  return timings;
}
