#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Runtime } from '../context/context.js';
import { TrilithError } from '../errors.js';
import type { Command } from './command.js';
import { DOCTOR_HELP, runDoctor } from './doctor.js';
import { UsageError } from './errors.js';
import { FLAGS_HELP, parseCommandLine } from './flags.js';
import { Inputs } from './inputs.js';
import { lstsqCommand } from './lstsq.js';
import { checkOutput, print, saveOutcome } from './output.js';
import { withProgressBar } from './progress-bar.js';
import { formatJson, formatText } from './report.js';
import { solveCommand } from './solve.js';
import { eigCommand, eighCommand, svdCommand } from './spectra.js';

const COMMANDS = new Map<string, Command>([
  ['solve', solveCommand],
  ['lstsq', lstsqCommand],
  ['eigh', eighCommand],
  ['svd', svdCommand],
  ['eig', eigCommand],
]);

const HELP = `Usage: trilith <command> [files] [options]

Commands:
${[...COMMANDS, ['doctor', DOCTOR_HELP] as const].map(([name, { files, summary }]) => `  ${`${name} ${files}`.padEnd(16)}${summary}`).join('\n')}

${FLAGS_HELP}

A file is a table, a literal in brackets, Matrix Market, Harwell-Boeing or
Rutherford-Boeing, .npy, .npz, a MAT-file or one of Octave's saves, packed or
not. A dash reads standard input. The extension of --out picks its format:
.mtx, .npy, .csv, .tsv, .txt or .json.

doctor takes only --json. It sends nothing anywhere, and exits with 1 on a wrong
result or with no GPU. Names pick the checks that begin so: doctor gemm lu.`;

function version(): string {
  return (createRequire(import.meta.url)('../package.json') as { version: string }).version;
}

async function main(args: string[]): Promise<string> {
  const line = parseCommandLine(args);
  const { backend, panels, settings, out, variables } = line;
  const [name, ...files] = line.words;
  if (line.version) return version();
  if (line.help || name === undefined) return HELP;
  if (name === 'doctor') return runDoctor(line, version());
  const command = COMMANDS.get(name);
  if (!command) throw new UsageError(`There is no command "${name}"`);
  const [least, most] = command.fileCount;
  if (files.length < least || files.length > most)
    throw new UsageError(`Usage: trilith ${name} ${command.files}`);
  if (variables && variables.length > files.length)
    throw new UsageError('--variable is given more often than there are files');
  if (out !== undefined)
    await checkOutput(out, (settings.vectors && command.vectorNames) || [], files);

  const run = await command.load(new Inputs(files, line.reading, variables));
  const context = new Runtime({ backend, panels });
  try {
    // With 'auto' WebGPU starts only if the problem is large enough to gain from it.
    if (backend === 'gpu') await context.gpu();
    const start = performance.now();
    const outcome = await withProgressBar(name, (onProgress) =>
      run({ ...settings, common: { ...settings.common, context, onProgress } }),
    );
    const report = {
      ...outcome,
      adapter: context.adapter,
      meter: context.meter,
      seconds: (performance.now() - start) / 1000,
    };
    if (out !== undefined) await saveOutcome(out, outcome);
    return line.json ? formatJson(report) : formatText(report, out);
  } finally {
    context.dispose();
  }
}

try {
  await print(await main(process.argv.slice(2)));
} catch (error) {
  if (error instanceof UsageError) console.error(`trilith: ${error.message}. See trilith --help.`);
  else if (error instanceof TrilithError) console.error(`trilith: ${error.name}: ${error.message}`);
  else throw error;
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
