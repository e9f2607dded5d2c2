import { withLuSolves, type Runners } from './contenders/contender.js';
import { PEERS, type Peer, type PeerName } from './contenders/index.js';
import { measure, type Timing, type Trial } from './measure.js';

let runners: Runners | undefined;

/** Undefined if the peer has no such function. */
async function measurePeer(trial: Trial): Promise<Timing | undefined> {
  const { dtype, module, stopsAt }: Peer = PEERS[trial.contender as PeerName];
  const runner = (runners ??= withLuSolves(await (await module()).load()))[trial.name];
  if (!runner) return undefined;
  const [timing, aim] = [await measure(trial, dtype, runner), stopsAt?.[trial.name]];
  if (aim === undefined) return timing;
  return { ...timing, isRight: timing.isRight || timing.residual <= aim, note: `stops at ${aim}` };
}

onmessage = ({ data }: MessageEvent<Trial>) => {
  measurePeer(data).then(
    (timing) => postMessage({ timing }),
    (error) => postMessage({ failure: String(error) }),
  );
};
