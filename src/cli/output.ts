import { constants, fstatSync, type BigIntStats } from 'node:fs';
import fs from 'node:fs/promises';
import { dirname, extname } from 'node:path';
import { FORMATS, writeMatrix } from '../io/write.js';
import type { Outcome } from './command.js';
import { FileError, UsageError } from './errors.js';
import type { AnyMatrix } from './inputs.js';

/** These promise a format that is not written. An extension that promises none gets Matrix Market. */
const OTHER_FORMATS =
  /^\.(?:npz|mat|m|py|jl|js|r|rds|rda|rdata|jld2?|xls[xmb]?|ods|numbers|h5|hdf5?|nc|fits|parquet|feather|arrow|pkl|pickle|pt|pth|safetensors|bin|raw|rb|rua|hb|tab|psv|jsonl|ndjson|xml|ya?ml|toml|html?|md|tex|pdf|png|jpe?g|svg|tiff?|docx?|db|sqlite|gz|tgz|bz2|xz|zst|zip|7z|rar|tar)$/i;

/** Vectors go to files beside the result, with their names before the extension. */
function sidePath(path: string, name: string): string {
  const extension = extname(path);
  return `${path.slice(0, path.length - extension.length)}.${name}${extension}`;
}

const statOf = (path: string): Promise<BigIntStats | undefined> =>
  fs.stat(path, { bigint: true }).catch(() => undefined);

/** All that can be known before the work: the format, and that no input and no error is in the way. */
export async function checkOutput(path: string, sides: string[], inputs: string[]): Promise<void> {
  if (path === '' || path === '-')
    throw new UsageError('--out needs the name of a file; for standard output, use --json');
  if (OTHER_FORMATS.test(extname(path))) {
    throw new UsageError(
      `--out cannot write ${extname(path)} files, only ${FORMATS.map((format) => `.${format}`).join(', ')}`,
    );
  }
  // Links and other spellings lead to the same file, so its identity counts.
  const sources = await Promise.all(
    inputs.map(async (input) => (input === '-' ? fstatSync(0, { bigint: true }) : statOf(input))),
  );
  for (const target of [path, ...sides.map((name) => sidePath(path, name))]) {
    const existing = await statOf(target);
    const isInput = sources.some(
      (source) => source?.isFile() && source.ino === existing?.ino && source.dev === existing.dev,
    );
    if (isInput) throw new UsageError(`--out would replace ${target}, which is an input`);
    if (existing?.isDirectory() || /[\\/]$/.test(target))
      throw new FileError('write', target, { message: 'it is a directory' });
    try {
      if (existing) await fs.access(target, constants.W_OK);
      if (existing && !existing.isFile()) continue;
      const folder = dirname(existing ? await fs.realpath(target) : target);
      await fs.access(`${folder}/`, constants.W_OK);
    } catch (cause) {
      throw new FileError('write', target, cause);
    }
  }
}

export async function saveOutcome(path: string, { result, vectors = {} }: Outcome): Promise<void> {
  await saveMatrix(path, result);
  for (const [name, matrix] of Object.entries(vectors))
    await saveMatrix(sidePath(path, name), matrix);
}

/** Writes beside the file and renames, so that a failure leaves the old file and not half a new one. */
async function saveMatrix(path: string, matrix: AnyMatrix): Promise<void> {
  const bytes = await writeMatrix(matrix, { name: path });
  const target = await fs.realpath(path).catch(() => path);
  const existing = await fs.stat(target).catch(() => undefined);
  const draft = `${target}.${process.pid}.tmp`;
  try {
    // A device or a pipe must not be replaced.
    if (existing && !existing.isFile()) return await fs.writeFile(path, bytes);
    await fs.writeFile(draft, bytes, { mode: existing?.mode });
    await fs.rename(draft, target);
  } catch (cause) {
    await fs.rm(draft, { force: true }).catch(() => undefined);
    throw new FileError('write', path, cause);
  }
}

/** Unlike `console.log`, this fails if the text cannot be written. */
export function print(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const fail = (cause: unknown): void => reject(new FileError('write', 'standard output', cause));
    process.stdout.on('error', fail);
    process.stdout.write(`${text}\n`, (cause) => (cause ? fail(cause) : resolve()));
  });
}
