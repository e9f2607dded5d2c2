import { parseArgs } from 'node:util';
import type { Context } from '../context/context.js';
import { parseNumber } from '../io/numbers.js';
import type { ReadOptions } from '../io/reading.js';
import { DELIMITERS } from '../io/table/dialect.js';
import type { Settings } from './command.js';
import { UsageError } from './errors.js';

const FLAGS = {
  backend: { type: 'string', default: 'auto' },
  panels: { type: 'string', default: 'auto' },
  precision: { type: 'string' },
  out: { type: 'string' },
  json: { type: 'boolean' },
  'allow-ill-conditioned': { type: 'boolean' },
  'extra-precise': { type: 'boolean' },
  rtol: { type: 'string' },
  vectors: { type: 'boolean', default: false },
  variable: { type: 'string', multiple: true },
  'max-bytes': { type: 'string' },
  delimiter: { type: 'string' },
  decimal: { type: 'string' },
  header: { type: 'boolean' },
  'no-header': { type: 'boolean' },
  index: { type: 'boolean' },
  'no-index': { type: 'boolean' },
  totals: { type: 'boolean' },
  'no-totals': { type: 'boolean' },
  comments: { type: 'boolean' },
  'no-comments': { type: 'boolean' },
  version: { type: 'boolean', short: 'v' },
  help: { type: 'boolean', short: 'h' },
} as const;

export const FLAGS_HELP = `Options:
  --backend auto|gpu|cpu    Where to compute; auto picks the faster
  --panels auto|gpu|cpu     Where the GPU's factorizations factor their panels;
                            gpu needs the fewest readbacks
  --precision single|double The accuracy of the result; by default the files'
  --out FILE                Write the result to a file
  --json                    Print the report and the result as JSON
  --allow-ill-conditioned   solve: answer even if A is as good as singular
  --extra-precise           solve, lstsq: refine with double-double residuals
  --rtol NUMBER             lstsq: singular values up to this share are zero
  --vectors                 eigh, svd, eig: also the vectors, for --json and
                            --out (--out s.mtx puts U in s.U.mtx)
  -v, --version             Show the version
  -h, --help                Show this help

For what a file leaves open:
  --variable NAME           Which of its matrices; give it again for b's file
  --max-bytes NUMBER        The most that it may unpack to
  --delimiter CHARACTER     A table's separator: , ; | tab or space
  --decimal .|,             A table's decimal mark
  --header, --no-header     Whether the first row holds names
  --index, --no-index       Whether the first column holds row labels
  --totals, --no-totals     Whether a row or column called Total is skipped
  --comments, --no-comments Whether lines that begin with # or % are comments`;

const DELIMITER_NAMES = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  ['space', ' '],
]);

export interface CommandLine {
  words: string[];
  /** The names of the options that were written out. */
  given: string[];
  help?: boolean;
  version?: boolean;
  json?: boolean;
  out?: string;
  backend: Context['backend'];
  panels: Context['panels'];
  settings: Settings;
  reading: ReadOptions;
  variables?: string[];
}

function chosen<T extends string>(
  flag: string,
  value: string | undefined,
  choices: readonly T[],
): T | undefined {
  if (value === undefined || choices.includes(value as T)) return value as T | undefined;
  const listed = choices.map((choice) => JSON.stringify(choice)).join(', ');
  throw new UsageError(`--${flag} must be one of ${listed}, but is ${JSON.stringify(value)}`);
}

function numeric(
  flag: string,
  text: string | undefined,
  demand: string,
  isValid: (value: number) => boolean,
): number | undefined {
  if (text === undefined) return undefined;
  const value = parseNumber(text);
  if (Number.isFinite(value) && isValid(value)) return value;
  throw new UsageError(`--${flag} must be ${demand}, but is ${JSON.stringify(text)}`);
}

function parsed(
  args: string[],
): ReturnType<typeof parseArgs<{ options: typeof FLAGS; allowPositionals: true; tokens: true }>> {
  try {
    return parseArgs({ args, options: FLAGS, allowPositionals: true, tokens: true });
  } catch (error) {
    throw new UsageError((error as Error).message.split(/\.\s/)[0].replace(/\.$/, ''));
  }
}

export function parseCommandLine(args: string[]): CommandLine {
  const { values, positionals, tokens } = parsed(args);
  const either = (flag: 'header' | 'index' | 'totals' | 'comments'): boolean | undefined => {
    if (values[flag] && values[`no-${flag}`])
      throw new UsageError(`--${flag} and --no-${flag} contradict each other`);
    return values[`no-${flag}`] ? false : values[flag];
  };
  if (values.backend === 'cpu' && values.panels === 'gpu')
    throw new UsageError('--backend cpu and --panels gpu contradict each other');
  const { help, version, json, out, delimiter } = values;
  return {
    words: positionals,
    given: tokens.flatMap((token) => (token.kind === 'option' ? token.name : [])),
    help,
    version,
    json,
    out,
    variables: values.variable,
    backend: chosen('backend', values.backend, ['auto', 'gpu', 'cpu'])!,
    panels: chosen('panels', values.panels, ['auto', 'gpu', 'cpu'])!,
    settings: {
      common: { precision: chosen('precision', values.precision, ['single', 'double']) },
      allowIllConditioned: values['allow-ill-conditioned'],
      extraPrecise: values['extra-precise'],
      vectors: values.vectors,
      rtol: numeric('rtol', values.rtol, 'a number that is not negative', (value) => value >= 0),
    },
    reading: {
      maxBytes: numeric(
        'max-bytes',
        values['max-bytes'],
        'a whole number above 0',
        (value) => Number.isSafeInteger(value) && value > 0,
      ),
      delimiter: chosen('delimiter', DELIMITER_NAMES.get(delimiter!) ?? delimiter, DELIMITERS),
      decimal: chosen('decimal', values.decimal, ['.', ',']),
      header: either('header'),
      index: either('index'),
      totals: either('totals'),
      comments: either('comments'),
    },
  };
}
