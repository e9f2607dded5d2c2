// The page's side of a demo: its layout, its figures, and its line to the Worker.
import type { AdapterInfo, Context } from 'trilith';
import { box, choice, describe, element, type Control } from './dom.js';
import { adapterWarning, mountListed, ProgressBar } from './frame.js';
import type { Methods, Reply, Request, Stats } from './service.js';

const BACKENDS = { auto: 'Automatic', gpu: 'GPU', cpu: 'CPU' };

type Path = Parameters<typeof mountListed>[0];

/** Lays a demo out. The lines of `source` between its `#region` marks are shown. */
export function mountDemo(
  path: Path,
  source: string,
  adapter: AdapterInfo | undefined,
  { stage, controls, figures }: Record<'stage' | 'controls' | 'figures', Node[]>,
): void {
  const regions = [...source.matchAll(/^( *)\/\/ #region\n([^]*?) *\/\/ #endregion/gm)];
  const code = regions
    .map(([, indent, lines]) => lines.replaceAll(new RegExp(`^${indent}`, 'gm'), ''))
    .join('\n');
  const warning = element('p', { className: 'warning', id: 'adapter' }, adapterWarning(adapter));
  const areas = {
    stage: box('card', ...stage),
    side: box('stack', box('card', ...controls), box('card', ...figures, warning)),
    code: box(
      'card',
      element('h2', {}, 'The code that does it'),
      element('pre', { tabIndex: 0 }, code.trimEnd()),
    ),
  };
  for (const [name, area] of Object.entries(areas)) area.style.gridArea = name;
  mountListed(path, box('layout', ...Object.values(areas)));
}

export function milliseconds(ms: number): string {
  return `${ms < 10 ? ms.toFixed(1) : Math.round(ms)} ms`;
}

export class Demo<Service extends Methods> {
  /** Called when the user picks another backend. */
  onBackend = (): void => undefined;
  private readonly backend: Control<Context['backend']>;
  private readonly progress = new ProgressBar(() => this.cancel());
  private readonly facts = element('dl', { id: 'stats' });
  private readonly message = element('p', { className: 'warning', role: 'alert' });
  private queue: Promise<unknown> = Promise.resolve();
  private latest = 0;
  private isRunning = false;

  static start<Service extends Methods>(worker: Worker): Promise<Demo<Service>> {
    return new Promise((resolve) => {
      worker.onmessage = ({ data }: MessageEvent<{ adapter?: AdapterInfo }>) =>
        resolve(new Demo(worker, data.adapter));
    });
  }

  private constructor(
    private readonly worker: Worker,
    private readonly adapter: AdapterInfo | undefined,
  ) {
    this.backend = choice('Backend', adapter ? BACKENDS : ({ cpu: 'CPU' } as typeof BACKENDS), () =>
      this.onBackend(),
    );
  }

  /** Whether there is a real GPU, which earns a larger default problem. */
  get hasHardware(): boolean {
    return !!this.adapter && !this.adapter.isSoftware;
  }

  /** `source` is the Worker's own text. */
  mount(path: Path, source: string, stage: Node[], controls: Node[]): void {
    mountDemo(path, source, this.adapter, {
      stage: [this.message, ...stage],
      controls: [...controls, this.backend.node],
      figures: [this.progress.node, this.facts],
    });
  }

  /**
   * Calls run in turn. One marked `isDisposable` is dropped if a later one is waiting by then. The
   * result is undefined if it was dropped, cancelled or failed; the page has then been told why.
   */
  call<Name extends keyof Service & string>(
    method: Name,
    input: Parameters<Service[Name]>[0],
    isDisposable = false,
  ): Promise<Awaited<ReturnType<Service[Name]>> | undefined> {
    const ticket = ++this.latest;
    this.progress.show(0);
    const result = this.queue.then(async () => {
      const outcome =
        isDisposable && ticket < this.latest
          ? undefined
          : await this.send({ method, input, backend: this.backend.value });
      this.progress.show(outcome ? 1 : 0, ticket < this.latest);
      return outcome as Awaited<ReturnType<Service[Name]>> | undefined;
    });
    this.queue = result;
    return result;
  }

  /** Stops the call that is running, if there is one. */
  cancel(): void {
    if (this.isRunning) this.worker.postMessage('abort' satisfies Request);
  }

  fail(message: string): void {
    this.message.textContent = message;
  }

  show({ size, info, ms, residual }: Stats, ...more: [string, string][]): void {
    describe(this.facts, [
      ['Problem', size],
      ['Backend', `${info.backend.toUpperCase()}, ${info.precision}`],
      ['Time', milliseconds(ms)],
      ['Residual', residual.toExponential(1)],
      ...more,
    ]);
  }

  private send(request: Request): Promise<object | undefined> {
    this.isRunning = true;
    return new Promise((resolve) => {
      this.worker.onmessage = ({ data }: MessageEvent<Reply>) => {
        if ('progress' in data) return this.progress.show(data.progress);
        this.isRunning = false;
        this.fail('error' in data ? data.error : 'aborted' in data ? 'Cancelled.' : '');
        resolve('result' in data ? data.result : undefined);
      };
      this.worker.postMessage(request);
    });
  }
}
