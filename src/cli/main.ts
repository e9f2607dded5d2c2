#!/usr/bin/env node
import { parseArgs } from 'node:util';
import { Runtime } from '../context/context.js';
import { createContext, TrilithError, type Context } from '../index.js';
import type { ReadOptions } from '../io/index.js';
import { parseNumber } from '../io/numbers.js';
import { UsageError, type Command } from './command.js';
import { saveOutcome } from './files.js';
import { lstsqCommand } from './lstsq.js';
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

const OPTIONS = {
  backend: { type: 'string', default: 'auto' },
  precision: { type: 'string' },
  out: { type: 'string' },
  json: { type: 'boolean' },
  'allow-ill-conditioned': { type: 'boolean' },
  'extra-precise': { type: 'boolean' },
  rtol: { type: 'string' },
  delimiter: { type: 'string' },
  decimal: { type: 'string' },
  header: { type: 'boolean' },
  vectors: { type: 'boolean', default: false },
  help: { type: 'boolean', short: 'h' },
} as const;

const HELP = `Usage: trilith <command> [files] [options]

Commands:
${[...COMMANDS].map(([name, { files, summary }]) => `  ${`${name} ${files}`.padEnd(26)}${summary}`).join('\n')}

Options:
  --backend auto|gpu|cpu    Where to compute; auto picks the faster
  --precision single|double The accuracy of the result; by default that of the files
  --out FILE                Write the result to a file
  --json                    Print the report and the result as JSON
  --allow-ill-conditioned   solve: answer even if A is singular to working precision
  --extra-precise           solve, lstsq: refine with double-double residuals
  --rtol NUMBER             lstsq: singular values up to this share count as zero
  --vectors                 eigh, svd, eig: also the vectors, for --json and --out
                            (--out s.mtx puts U in s.U.mtx)
  --delimiter CHARACTER     A table's separator, where it is ambiguous
  --decimal .|,             A table's decimal mark, where it is ambiguous
  --header                  A table's first row holds names, even if they are numbers
  -h, --help                Show this help

Files are Matrix Market, .npy, or tables (CSV, TSV, white space). The extension of --out picks its
format: .mtx, .npy, .csv, .tsv or .txt.`;

async function main(args: string[]): Promise<string> {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  const [name, ...files] = positionals;
  if (values.help || name === undefined) return HELP;
  const command = COMMANDS.get(name);
  if (!command) throw new UsageError(`There is no command "${name}".`);
  const [least, most] = command.fileCount;
  if (files.length < least || files.length > most)
    throw new UsageError(`Usage: trilith ${name} ${command.files}.`);

  const run = await command.load(files, {
    delimiter: values.delimiter,
    decimal: values.decimal,
    header: values.header,
  } as ReadOptions);
  // With 'auto' WebGPU starts only if the problem is large enough to gain from it.
  const backend = values.backend as Context['backend'];
  const context = backend === 'auto' ? new Runtime() : await createContext({ backend });
  try {
    const start = performance.now();
    const outcome = await withProgressBar(name, (onProgress) =>
      run({
        context,
        onProgress,
        precision: values.precision as 'single' | 'double' | undefined,
        allowIllConditioned: values['allow-ill-conditioned'],
        extraPrecise: values['extra-precise'],
        vectors: values.vectors,
        rtol: values.rtol === undefined ? undefined : parseNumber(values.rtol),
      }),
    );
    const report = {
      ...outcome,
      adapter: context.adapter,
      seconds: (performance.now() - start) / 1000,
    };
    if (values.out !== undefined) await saveOutcome(values.out, outcome);
    return values.json ? formatJson(report) : formatText(report, values.out);
  } finally {
    context.dispose();
  }
}

try {
  console.log(await main(process.argv.slice(2)));
} catch (error) {
  const { code, name, message } = error as NodeJS.ErrnoException;
  const isUsage = error instanceof UsageError || code?.startsWith?.('ERR_PARSE_ARGS');
  if (isUsage)
    console.error(`trilith: ${message.split(/\.\s/)[0].replace(/\.$/, '')}. See trilith --help.`);
  else if (error instanceof TrilithError) console.error(`trilith: ${name}: ${message}`);
  else throw error;
  process.exitCode = isUsage ? 2 : 1;
}
