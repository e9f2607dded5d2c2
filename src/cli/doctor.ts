import { examine } from '../doctor/examine.js';
import { formatReport } from '../doctor/text.js';
import { ArgumentError } from '../errors.js';
import { UsageError } from './errors.js';
import type { CommandLine } from './flags.js';
import { withProgressBar } from './progress-bar.js';

export const DOCTOR_HELP = {
  files: '[NAME…]',
  summary: "Check this machine's GPU, and time it",
};

/** Gives the report. A wrong result sets the exit code. */
export async function runDoctor(line: CommandLine, version: string): Promise<string> {
  const stray = line.given.find((flag) => flag !== 'json');
  if (stray) throw new UsageError(`doctor takes no --${stray}`);
  const report = await withProgressBar('doctor', (onProgress) =>
    examine({ version, only: line.words.slice(1), onProgress }),
  ).catch((error: unknown) => {
    throw error instanceof ArgumentError ? new UsageError(error.message.slice(0, -1)) : error;
  });
  if (!report.isSound) process.exitCode = 1;
  return line.json ? JSON.stringify(report) : formatReport(report);
}
