// Watches a device from outside: when the calling thread only waits for it, and when its passes
// run.

export type Span = [startMs: number, endMs: number];

const MAX_PASSES = 2048;

export class Probe {
  /** Times at which the thread had nothing to do but wait for the device. */
  readonly waits: Span[] = [];
  private readonly queries?: GPUQuerySet;
  private readonly turn = new MessageChannel();
  private waitingSince?: number;
  private pending = 0;
  /** While recording: when each pass was encoded; or without timestamps, each submission's span. */
  private recorded?: Span[];

  static async create(): Promise<Probe | undefined> {
    const adapter = await navigator.gpu?.requestAdapter({ powerPreference: 'high-performance' });
    if (!adapter) return undefined;
    const { maxBufferSize, maxStorageBufferBindingSize } = adapter.limits;
    const requiredFeatures = (['timestamp-query'] as const).filter((name) =>
      adapter.features.has(name),
    );
    return new Probe(
      await adapter.requestDevice({
        requiredFeatures,
        requiredLimits: { maxBufferSize, maxStorageBufferBindingSize },
      }),
    );
  }

  private constructor(readonly device: GPUDevice) {
    if (device.features.has('timestamp-query'))
      this.queries = device.createQuerySet({ type: 'timestamp', count: 2 * MAX_PASSES });
    // A message is delivered once the thread is free.
    this.turn.port1.onmessage = () => this.pending > 0 && (this.waitingSince ??= performance.now());
    const { queue } = device;
    const [createBuffer, createEncoder] = [
      device.createBuffer.bind(device),
      device.createCommandEncoder.bind(device),
    ];
    const [submit, workDone] = [queue.submit.bind(queue), queue.onSubmittedWorkDone.bind(queue)];
    const popErrorScope = device.popErrorScope.bind(device);
    device.popErrorScope = () => this.awaited(popErrorScope());
    queue.onSubmittedWorkDone = () => this.awaited(workDone());
    device.createBuffer = (descriptor) => {
      const buffer = createBuffer(descriptor);
      const map = buffer.mapAsync.bind(buffer);
      buffer.mapAsync = (...args) => this.awaited(map(...args));
      return buffer;
    };
    device.createCommandEncoder = () => this.timestamped(createEncoder());
    queue.submit = (commands) => {
      submit(commands);
      const [spans, start] = [this.recorded, performance.now()];
      if (spans && !this.queries)
        void workDone().then(() =>
          spans.push([Math.max(start, spans.at(-1)?.[1] ?? 0), performance.now()]),
        );
    };
  }

  get hasTimestamps(): boolean {
    return !!this.queries;
  }

  /**
   * A clock that stands still during the waits. Time for which the thread was pre-empted counts.
   */
  busyMs(): number {
    return this.waits.reduce((now, [start, end]) => now - (end - start), performance.now());
  }

  /** When the device worked during `call`; undefined if it made too many passes to time. */
  async record(call: () => Promise<unknown>): Promise<Span[] | undefined> {
    const spans: Span[] = (this.recorded = []);
    await call().finally(() => (this.recorded = undefined));
    await this.device.queue.onSubmittedWorkDone();
    if (!this.queries || spans.length === 0) return spans;
    if (spans.length > MAX_PASSES) return undefined;
    const size = 16 * spans.length;
    const resolved = this.device.createBuffer({
      size,
      usage: GPUBufferUsage.QUERY_RESOLVE | GPUBufferUsage.COPY_SRC,
    });
    const mapped = this.device.createBuffer({
      size,
      usage: GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST,
    });
    const encoder = this.device.createCommandEncoder();
    encoder.resolveQuerySet(this.queries, 0, 2 * spans.length, resolved, 0);
    encoder.copyBufferToBuffer(resolved, 0, mapped, 0, size);
    this.device.queue.submit([encoder.finish()]);
    await mapped.mapAsync(GPUMapMode.READ);
    const ticks = new BigInt64Array(mapped.getMappedRange());
    const stamps = Array.from(ticks, (tick) => Number(tick - ticks[0]) / 1e6);
    for (const buffer of [resolved, mapped]) buffer.destroy();
    // The device has a clock of its own. It is set so that no pass begins before it was encoded.
    const offset = Math.max(...spans.map(([encoded], pass) => encoded - stamps[2 * pass]));
    return spans.map((_, pass) => [stamps[2 * pass] + offset, stamps[2 * pass + 1] + offset]);
  }

  private timestamped(encoder: GPUCommandEncoder): GPUCommandEncoder {
    const [spans, querySet, begin] = [
      this.recorded,
      this.queries,
      encoder.beginComputePass.bind(encoder),
    ];
    if (!spans || !querySet) return encoder;
    encoder.beginComputePass = () => {
      const index = 2 * (spans.push([performance.now(), NaN]) - 1);
      const timestampWrites = {
        querySet,
        beginningOfPassWriteIndex: index,
        endOfPassWriteIndex: index + 1,
      };
      return begin(spans.length > MAX_PASSES ? {} : { timestampWrites });
    };
    return encoder;
  }

  private awaited<T>(promise: Promise<T>): Promise<T> {
    this.pending++;
    this.turn.port2.postMessage(0);
    return promise.finally(() => {
      if (this.waitingSince !== undefined) this.waits.push([this.waitingSince, performance.now()]);
      this.waitingSince = undefined;
      if (--this.pending > 0) this.turn.port2.postMessage(0);
    });
  }
}
