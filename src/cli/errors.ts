import { getSystemErrorMap } from 'node:util';
import { TrilithError } from '../errors.js';

/** The command line itself is wrong. */
export class UsageError extends Error {}

export class FileError extends TrilithError {
  override name = 'FileError';

  constructor(action: string, path: string, cause: unknown) {
    const { errno = 0, message } = cause as NodeJS.ErrnoException;
    super(`Cannot ${action} ${path}: ${getSystemErrorMap().get(errno)?.[1] ?? message}.`);
  }
}
