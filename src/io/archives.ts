// The members of tar and zip archives.

import type { ParseError } from '../errors.js';
import { roundUp } from '../matrix/dense.js';
import { pacedChecksum } from '../transfer/saved/checksum.js';
import { latin1, viewOf } from './binary.js';
import { textOf } from './encoding.js';
import { checkVariableCount } from './limits.js';
import type { Reading } from './reading.js';
import { damaged, inflate } from './unpack.js';

export interface Member {
  readonly path: string;
  readonly bytes: () => Uint8Array | Promise<Uint8Array>;
}

const BLOCK = 512;
const text = (bytes: Uint8Array): string => textOf(bytes.subarray(0, 1024)).split('\0', 1)[0];

export function isTar(bytes: Uint8Array): boolean {
  return /^ustar[\0 ]/.test(latin1(bytes.subarray(257, 263))) && bytes.subarray(0, 100).includes(0);
}

/** Lists an archive. Its entries that are no files come as undefined. */
export async function membersOf(
  entries: Iterable<Member | undefined>,
  reading: Reading,
): Promise<Member[]> {
  const members: Member[] = [];
  await reading.pass.pacer.each(entries, (member) => {
    if (member) checkVariableCount(members.push(member), reading.options.name);
  });
  return members;
}

export function* tarEntries(
  bytes: Uint8Array,
  reading: Reading,
): Generator<Member | undefined, void> {
  let longPath: string | undefined;
  for (let at = 0; at < bytes.length && bytes[at] !== 0;) {
    const field = (from: number, length: number): string =>
      text(bytes.subarray(at + from, at + from + length));
    const [size, type, start] = [parseInt(field(124, 12), 8), field(156, 1), at + BLOCK];
    if (!(size >= 0 && start + size <= bytes.length))
      throw reading.fault('the tar archive is damaged or cut off.');
    const contents = bytes.subarray(start, start + size);
    const path =
      longPath ??
      [field(257, 6) === 'ustar' && field(345, 155), field(0, 100)].filter(Boolean).join('/');
    longPath =
      type === 'L'
        ? text(contents)
        : type === 'x'
          ? / path=(.*)/.exec(text(contents))?.[1]
          : undefined;
    yield type === '0' || type === '' ? { path, bytes: () => contents } : undefined;
    at = start + roundUp(size, BLOCK);
  }
}

export function* zipEntries(
  bytes: Uint8Array,
  reading: Reading,
): Generator<Member | undefined, void> {
  const view = viewOf(bytes);
  const fault = (): ParseError => reading.fault('the zip archive is damaged or cut off.');
  const word = (at: number, width: 2 | 4 | 8): number => {
    if (!(at >= 0 && at + width <= bytes.length)) throw fault();
    return width === 2
      ? view.getUint16(at, true)
      : width === 4
        ? view.getUint32(at, true)
        : Number(view.getBigUint64(at, true));
  };
  let end = bytes.length - 22;
  while (word(end, 4) !== 0x06054b50) if (--end % 2 ** 16 === 0) yield undefined;
  const hasWideEnd = end >= 20 && word(end - 20, 4) === 0x07064b50;

  let count = 0;
  for (
    let at = hasWideEnd ? word(word(end - 12, 8) + 48, 8) : word(end + 16, 4);
    word(at, 4) === 0x02014b50;
  ) {
    const [flags, method, crc] = [word(at + 8, 2), word(at + 10, 2), word(at + 16, 4)];
    const extras = at + 46 + word(at + 28, 2);
    const extrasEnd = extras + word(at + 30, 2);
    // A size that does not fit in 32 bits stands in the extra field with the tag 1.
    let wide = extras;
    while (wide < extrasEnd && word(wide, 2) !== 1) wide += 4 + word(wide + 2, 2);
    wide -= 4;
    const [size, packed, local] = [24, 20, 42].map((offset) =>
      word(at + offset, 4) === 0xffffffff ? word((wide += 8), 8) : word(at + offset, 4),
    );
    const unpack = async (): Promise<Uint8Array> => {
      if (flags & 1 || (method !== 0 && method !== 8))
        throw reading.fault(
          'the zip archive is encrypted, or packed in a rare way. Unpack it first.',
        );
      const start = local + 30 + word(local + 26, 2) + word(local + 28, 2);
      const stored = bytes.subarray(start, start + packed);
      const contents = method === 0 ? stored : await inflate(stored, size, reading);
      if (contents.length !== size || (await pacedChecksum(reading.pass.pacer, contents)) !== crc)
        throw damaged(reading, 'wrong checksum');
      return contents;
    };
    yield { path: text(bytes.subarray(at + 46, extras)), bytes: unpack };
    count++;
    at = extrasEnd + word(at + 32, 2);
  }
  if (count !== word(end + 10, 2) && !hasWideEnd) throw fault();
}
