// The Worker's side of a demo: it runs the page's calls one at a time, with progress and abort.
import { createContext, type AdapterInfo, type Context, type Info } from 'trilith';

/** What every demo shows about its last computation. */
export interface Stats {
  size: string;
  info: Info;
  ms: number;
  residual: number;
}

export interface CallOptions {
  context: Context;
  signal: AbortSignal;
  onProgress: (fraction: number) => void;
}

export type Methods = Record<string, (input: never, options: CallOptions) => Promise<object>>;

export type Request = { method: string; input: unknown; backend: Context['backend'] } | 'abort';
export type Reply =
  | { adapter: AdapterInfo | undefined }
  | { progress: number }
  | { result: object }
  | { error: string }
  | { aborted: true };

export function serve(methods: Methods): void {
  const reply = (message: Reply): void => postMessage(message);
  const contexts = new Map<string, Promise<Context>>([['auto', createContext()]]);
  let controller = new AbortController();
  void contexts.get('auto')!.then(({ adapter }) => reply({ adapter }));
  onmessage = async ({ data }: MessageEvent<Request>) => {
    if (data === 'abort') return controller.abort();
    const { signal } = (controller = new AbortController());
    try {
      if (!contexts.has(data.backend))
        contexts.set(data.backend, createContext({ backend: data.backend }));
      const options = {
        context: await contexts.get(data.backend)!,
        signal,
        onProgress: (progress: number) => reply({ progress }),
      };
      reply({ result: await methods[data.method](data.input as never, options) });
    } catch (error) {
      reply(signal.aborted ? { aborted: true } : { error: (error as Error).message });
    }
  };
}

/** Starts a clock, and returns the function that reads it. */
export function stopwatch(): () => number {
  const start = performance.now();
  return () => performance.now() - start;
}

/** ‖x − y‖₂ / ‖y‖₂ */
export function relativeDistance(x: ArrayLike<number>, y: ArrayLike<number>): number {
  let [error, size] = [0, 0];
  for (let i = 0; i < y.length; i++) [error, size] = [error + (x[i] - y[i]) ** 2, size + y[i] ** 2];
  return error && Math.sqrt(error / size);
}
