import type { Runners } from './contenders/contender.js';
import { PEERS, type PeerName } from './contenders/index.js';
import { measure, type Timing, type Trial } from './measure.js';

let runners: Runners | undefined;

/** Undefined if the peer has no such function. */
async function measurePeer(trial: Trial): Promise<Timing | undefined> {
  const { dtype, module } = PEERS[trial.contender as PeerName];
  const runner = (runners ??= await (await module()).load())[trial.name];
  return runner && measure(trial, dtype, runner);
}

onmessage = ({ data }: MessageEvent<Trial>) => {
  measurePeer(data).then(
    (timing) => postMessage({ timing }),
    (error) => postMessage({ failure: String(error) }),
  );
};
