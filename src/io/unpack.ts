// Inflating, within a limit. fflate does the work but checks no checksum, so that is done here.
import { Gunzip, Inflate } from 'fflate/browser';
import { LimitError, type ParseError } from '../errors.js';
import { ranges } from '../matrix/dense.js';
import { Pacer } from '../matrix/pacer.js';
import { crc32 } from '../transfer/saved/checksum.js';
import { viewOf } from './binary.js';
import type { Reading } from './reading.js';

const DEFAULT_MAX_BYTES = 2 ** 30;
/** Deflate expands about a thousandfold at most, so this much never gives more than 16 MiB. */
const CHUNK_BYTES = 2 ** 14;

function adler32(bytes: Uint8Array): number {
  let [low, high] = [1, 0];
  for (const [from, to] of ranges(bytes.length, 2048)) {
    for (let at = from; at < to; at++) high += low += bytes[at];
    [low, high] = [low % 65521, high % 65521];
  }
  return high * 65536 + low;
}

export function checkUnpackedSize(
  bytes: number,
  { options: { name, maxBytes = DEFAULT_MAX_BYTES } }: Reading,
): void {
  if (bytes > maxBytes)
    throw new LimitError(
      `${name ?? 'The file'} unpacks to more than ${maxBytes} bytes. If that is meant, raise the option maxBytes.`,
    );
}

export function damaged(reading: Reading, how: string): ParseError {
  return reading.fault(`the compressed data is damaged or cut off (${how}).`);
}

/** Feeds `stream` until the input ends, or `enough` bytes have come out. */
async function drain(
  stream: Inflate | Gunzip,
  input: Uint8Array,
  reading: Reading,
  enough: number,
  onOutput?: (length: number) => void,
): Promise<Uint8Array> {
  const parts: Uint8Array[] = [];
  let length = 0;
  stream.ondata = (part) => {
    parts.push(part);
    length += part.length;
    onOutput?.(length);
  };
  await new Pacer().each(ranges(input.length, Math.min(CHUNK_BYTES, enough)), ([from, to]) => {
    if (length >= enough) return;
    try {
      stream.push(input.subarray(from, to), to === input.length);
    } catch (error) {
      throw damaged(reading, (error as Error).message);
    }
    if (length < enough) checkUnpackedSize(length, reading);
  });
  return joined(parts);
}

export function joined(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  parts.reduce((at, part) => (bytes.set(part, at), at + part.length), 0);
  return bytes;
}

/** Raw deflate. It stops once `enough` bytes have come out. */
export function inflate(
  input: Uint8Array,
  reading: Reading,
  enough = Infinity,
): Promise<Uint8Array> {
  return drain(new Inflate(), input, reading, enough);
}

/** A zlib stream that claims to hold `length` bytes. */
export async function unzlib(
  input: Uint8Array,
  length: number,
  reading: Reading,
): Promise<Uint8Array> {
  checkUnpackedSize(length, reading);
  const bytes = await inflate(input.subarray(2, -4), reading, length + 64);
  if (input.length < 6 || adler32(bytes) !== viewOf(input).getUint32(input.length - 4))
    throw damaged(reading, 'wrong checksum');
  return bytes;
}

export async function gunzip(input: Uint8Array, reading: Reading): Promise<Uint8Array> {
  if (input.length < 20) throw damaged(reading, 'too short');
  const view = viewOf(input);
  // The last word is the length, unless the file is cut off; then it is seldom within deflate's reach.
  const claimed = view.getUint32(input.length - 4, true);
  if (claimed <= 1032 * input.length && claimed > 100 * input.length)
    checkUnpackedSize(claimed, reading);

  // A file may be several members end to end, each with its own checksum.
  const ends: [input: number, output: number][] = [];
  let length = 0;
  const stream = new Gunzip();
  stream.onmember = (offset) => ends.push([offset, length]);
  const bytes = await drain(stream, input, reading, Infinity, (sum) => (length = sum));
  [...ends, [input.length, length]].forEach(([end, to], k) => {
    const member = bytes.subarray(ends[k - 1]?.[1] ?? 0, to);
    if (end < 8 || end > input.length || crc32(member) !== view.getUint32(end - 8, true))
      throw damaged(reading, 'wrong checksum');
  });
  return bytes;
}
