// What keeps a small file from exhausting memory. An engine ends the process when its heap of strings
// and objects is full, but only throws when it cannot allocate a typed array. So whatever grows with
// a file is held in typed arrays, and whatever is held on the heap has a limit.

import { LimitError } from '../errors.js';

/** The most variables or files that one file may list. */
const MAX_VARIABLES = 2 ** 16;

export function checkVariableCount(count: number, file = 'The file'): void {
  if (count > MAX_VARIABLES)
    throw new LimitError(
      `${file} holds more than ${MAX_VARIABLES} variables or files. Save the matrix by itself.`,
    );
}

export function allocated<T>(Type: new (length: number) => T, length: number): T {
  try {
    return new Type(length);
  } catch (cause) {
    throw new LimitError('There is not enough memory to hold the contents of the file.', { cause });
  }
}

/** The start of a text, to be kept. It is a copy, since a slice keeps all the text around it alive. */
export function keptStart(text: string): string {
  return [...text.slice(0, 256)].join('');
}
