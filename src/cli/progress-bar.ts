const WIDEST = 30;
const CLEAR_LINE = '\r\x1b[K';

/** A line that fills the terminal would wrap, and could then not be cleared. */
export function progressLine(label: string, fraction: number, columns: number): string {
  const percent = `${Math.floor(fraction * 100)}%`;
  const width = Math.min(WIDEST, columns - `${label}  100% `.length);
  if (width < 4) return percent.slice(0, columns - 1);
  return `${label} ${'█'.repeat(Math.round(fraction * width)).padEnd(width, '░')} ${percent}`;
}

/** Shows a bar on standard error while `work` runs, if that is a terminal. */
export async function withProgressBar<T>(
  label: string,
  work: (onProgress?: (fraction: number) => void) => Promise<T>,
): Promise<T> {
  const { stderr } = process;
  if (!stderr.isTTY) return work();
  try {
    return await work((fraction) =>
      stderr.write(CLEAR_LINE + progressLine(label, fraction, stderr.columns || 80)),
    );
  } finally {
    stderr.write(CLEAR_LINE);
  }
}
