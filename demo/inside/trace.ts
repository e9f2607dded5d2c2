// What the library's own factorizations ask of the GPU under each strategy, command by command.
import { cholesky, createContext, lu, qr, type Context, type Matrix } from 'trilith';
import type { Runtime } from '../../src/context/context.js';
import type { CallOptions } from '../shared/service.js';
import type { Method } from './steps.js';

/** Where the panels are factored. */
export type Strategy = 'cpu' | 'gpu';

/** A readback, or a dispatch: of a panel's own kernel, of a product or substitution, or of any other. */
export type Command = 'readback' | 'panel' | 'update' | 'other';

export interface Trace {
  /** In the order in which the device got them. */
  commands: Command[];
  bytesRead: number;
}

/** The same under both strategies, on any adapter. */
const BLOCK_SIZE = 64;

const contexts: Partial<Record<Strategy, Promise<Context>>> = {};

function commandOf(shader: string): Command {
  if (/^(cholesky-block|tournament|multipliers|tsqr|reconstruct)/.test(shader)) return 'panel';
  return /^(gemm|trsm)/.test(shader) ? 'update' : 'other';
}

export async function traceOf(
  method: Method,
  a: Matrix,
  panels: Strategy,
  { signal, onProgress }: Omit<CallOptions, 'context'>,
): Promise<Trace> {
  // #region
  // The library itself, with panels 'cpu' or 'gpu':
  const context = await (contexts[panels] ??= createContext({
    backend: 'gpu',
    panels,
    blockSize: BLOCK_SIZE,
  }));
  // #endregion
  const [{ meter }, options] = [context as Runtime, { context, signal, onProgress }];
  const [commands, before]: [Command[], number] = [[], meter.bytesDownloaded];
  meter.onDispatch = (shader) => commands.push(commandOf(shader));
  meter.onReadback = () => commands.push('readback');
  const calls = {
    lu: () => lu(a, { ...options, pivoting: panels === 'gpu' ? 'tournament' : 'partial' }),
    cholesky: () => cholesky(a, options),
    qr: () => qr(a, options),
  };
  (await calls[method]()).dispose();
  return { commands, bytesRead: meter.bytesDownloaded - before };
}
