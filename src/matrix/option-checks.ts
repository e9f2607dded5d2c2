// Mistakes in a call's options. Programs pass keys of their own, so an unknown one is only a warning.

import { ArgumentError } from '../errors.js';
import { indices, isList } from './dense.js';
import { isPromise } from './tags.js';

/** What the last argument of any call may have. */
const COMMON_KEYS = ['context', 'precision', 'signal', 'onProgress'];

const warned = new Set<string>();

/** For a message about something that is no matrix. */
export function awaitHint(value: unknown): string {
  return isPromise(value) ? ' It is a Promise: an await is missing.' : '';
}

function isMatrixLike(value: object): boolean {
  const { data, shape, cols, packed, toArray, to2DArray, download, re } = value as Record<
    string,
    unknown
  >;
  const hasMethod = [toArray, to2DArray, download].some((method) => typeof method === 'function');
  return (
    isList(value) ||
    isList(packed) ||
    hasMethod ||
    (typeof re === 'object' && re !== null && isMatrixLike(re)) ||
    (!!data && (isList(shape) || (isList(data) && cols !== undefined)))
  );
}

/** `usage` shows a right call, and begins with the function's name. `keys` are its own options. */
export function acceptOptions(options: object, usage: string, keys: readonly string[] = []): void {
  if (typeof options !== 'object' || options === null) {
    throw new ArgumentError(`The options must be an object, but are ${String(options)}.`);
  }
  if (isMatrixLike(options))
    throw new ArgumentError(`A matrix stands where the options belong. Write ${usage}.`);
  for (const key of Object.keys(options)) {
    if (keys.includes(key) || COMMON_KEYS.includes(key)) continue;
    const subject = `${usage.split(/\(| with/)[0]} has no option "${key}"`;
    if (warned.has(subject)) continue;
    const [nearest] = [...keys, ...COMMON_KEYS].sort((p, q) => distance(key, p) - distance(key, q));
    const advice =
      key === 'backend'
        ? 'Pass it to createContext, and the result as "context"'
        : `The nearest is "${nearest}"`;
    warnOfOption(subject, advice);
  }
}

/** Once for each subject. */
export function warnOfOption(subject: string, advice: string): void {
  if (!warned.has(subject)) console.warn(`Trilith: ${subject}, and ignores it. ${advice}.`);
  warned.add(subject);
}

/** The edits that turn one word into the other, in any letter case, as a share of the longer. */
function distance(given: string, valid: string): number {
  const [from, to] = [given, valid].map((word) => [...word.toLowerCase().slice(0, 40)]);
  let costs = indices(to.length + 1);
  from.forEach((letter, i) => {
    const next = [i + 1];
    to.forEach((other, j) =>
      next.push(Math.min(next[j] + 1, costs[j + 1] + 1, costs[j] + +(letter !== other))),
    );
    costs = next;
  });
  return costs[to.length] / Math.max(from.length, to.length);
}
