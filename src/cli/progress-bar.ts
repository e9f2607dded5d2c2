const WIDTH = 30;
const CLEAR_LINE = '\r\x1b[K';

/** Shows a bar on standard error while `work` runs, if that is a terminal. */
export async function withProgressBar<T>(
  label: string,
  work: (onProgress?: (fraction: number) => void) => Promise<T>,
): Promise<T> {
  if (!process.stderr.isTTY) return work();
  try {
    return await work((fraction) => {
      const bar = '█'.repeat(Math.round(fraction * WIDTH)).padEnd(WIDTH, '░');
      process.stderr.write(`${CLEAR_LINE}${label} ${bar} ${Math.floor(fraction * 100)}%`);
    });
  } finally {
    process.stderr.write(CLEAR_LINE);
  }
}
