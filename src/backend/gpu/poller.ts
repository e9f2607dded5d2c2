/**
 * Firefox looks for finished GPU work only every 100 ms, and whenever something is submitted. So
 * there an empty submission goes out every millisecond for as long as anyone is waiting.
 */
export class Poller {
  private readonly isNeeded = /Firefox/.test(globalThis.navigator?.userAgent ?? '');
  private waiting = 0;
  private timer?: ReturnType<typeof setInterval>;

  constructor(private readonly queue: GPUQueue) {}

  /** Returns the function that ends this wait. */
  start(): () => void {
    if (this.waiting++ === 0 && this.isNeeded)
      this.timer = setInterval(() => this.queue.submit([]), 1);
    return () => {
      if (--this.waiting === 0) clearInterval(this.timer);
    };
  }
}
