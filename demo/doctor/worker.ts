// Runs one examination. The page cancels it by ending this Worker.
import { version } from '../../package.json';
import { examine } from '../../src/doctor/examine.js';
import type { Report } from '../../src/doctor/report.js';

export type Reply = { fraction: number; step: string } | { report: Report } | { error: string };

const reply = (message: Reply): void => postMessage(message);

onmessage = ({ data: only }: MessageEvent<string[]>) =>
  examine({ version, only, onProgress: (fraction, step) => reply({ fraction, step }) }).then(
    (report) => reply({ report }),
    (error: Error) => reply({ error: error.message }),
  );
