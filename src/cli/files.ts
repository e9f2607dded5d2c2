import fs from 'node:fs/promises';
import { extname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { TrilithError, type Matrix } from '../index.js';
import { readMatrix, writeMatrix, type ReadOptions } from '../io/index.js';
import type { Outcome } from './command.js';

class FileError extends TrilithError {
  override name = 'FileError';

  constructor(action: string, path: string, cause: unknown) {
    const { errno = 0, message } = cause as NodeJS.ErrnoException;
    super(`Cannot ${action} ${path}: ${getSystemErrorMap().get(errno)?.[1] ?? message}.`);
  }
}

export async function loadMatrix(path: string, options: ReadOptions): Promise<Matrix> {
  const bytes = await fs.readFile(path).catch((cause) => {
    throw new FileError('read', path, cause);
  });
  return readMatrix(bytes, {
    ...options,
    name: path,
    onNotice: (notice) => console.error(`trilith: ${path}: ${notice}`),
  });
}

/** A right-hand side may be saved as one row. */
export async function loadRightHandSide(
  path: string,
  rows: number,
  options: ReadOptions,
): Promise<Matrix> {
  const b = await loadMatrix(path, options);
  return b.rows === 1 && b.cols === rows ? b.transpose() : b;
}

/** Vectors go to files beside the result, with their names before the extension. */
export async function saveOutcome(path: string, { result, vectors = {} }: Outcome): Promise<void> {
  await saveMatrix(path, result);
  const extension = extname(path);
  const stem = path.slice(0, path.length - extension.length);
  for (const [name, matrix] of Object.entries(vectors))
    await saveMatrix(`${stem}.${name}${extension}`, matrix);
}

/**
 * Writes beside the file and renames, so that a failure leaves the old file and not half a new one.
 */
async function saveMatrix(path: string, matrix: Matrix): Promise<void> {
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
