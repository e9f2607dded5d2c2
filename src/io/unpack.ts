// Inflating, within a limit. fflate does the work but checks no checksum, so that is done here.
import { Gunzip, Inflate } from 'fflate/browser';
import { LimitError, TrilithError, type ParseError } from '../errors.js';
import { ranges } from '../matrix/dense.js';
import { crc32 } from '../transfer/saved/checksum.js';
import { viewOf } from './binary.js';
import { allocated } from './limits.js';
import type { Reading } from './reading.js';

const DEFAULT_MAX_BYTES = 2 ** 30;
/** The most that deflate expands. */
const MAX_RATIO = 1032;
/** This much never gives more than about 4 MiB. */
const CHUNK_BYTES = 2 ** 12;
/** Sound data gives some output for every block or header, and none is this long. */
const MAX_IDLE_BYTES = 2 ** 20;
const GZIP_TRAILER_BYTES = 8;

async function adler32(bytes: Uint8Array, reading: Reading): Promise<number> {
  let [low, high] = [1, 0];
  await reading.inSlices(bytes.length, (from, to) => {
    let [sum, sumOfSums] = [low, high];
    for (let at = from; at < to; at++) sumOfSums += sum += bytes[at];
    [low, high] = [sum % 65521, sumOfSums % 65521];
  });
  return high * 65536 + low;
}

/** How much more may be unpacked. The limit holds for all layers and members of a file together. */
function roomOf({ options, pass }: Reading): number {
  return (options.maxBytes ?? DEFAULT_MAX_BYTES) - pass.unpacked;
}

function checkRoom(bytes: number, reading: Reading): void {
  const { name = 'The file', maxBytes = DEFAULT_MAX_BYTES } = reading.options;
  if (bytes > roomOf(reading))
    throw new LimitError(
      `${name} unpacks to more than ${maxBytes} bytes. If that is meant, raise the option maxBytes.`,
    );
}

export function damaged(reading: Reading, how: string): ParseError {
  return reading.fault(`the compressed data is damaged or cut off (${how}).`);
}

/** Feeds `stream` until the input ends, or until `take`, which gets what comes out, returns true. */
async function drain(
  stream: Inflate | Gunzip,
  input: Uint8Array,
  reading: Reading,
  take: (part: Uint8Array) => boolean | void,
  chunkBytes = CHUNK_BYTES,
): Promise<void> {
  let [isDone, idle] = [false, 0];
  stream.ondata = (part) => {
    if (part.length > 0) idle = 0;
    isDone ||= !!take(part);
  };
  function* pushes(): Generator<void, void> {
    for (let at = 0; at < input.length && !isDone; at += chunkBytes) {
      if ((idle += chunkBytes) > MAX_IDLE_BYTES) throw damaged(reading, 'it yields nothing');
      try {
        stream.push(input.subarray(at, at + chunkBytes), at + chunkBytes >= input.length);
      } catch (error) {
        throw error instanceof TrilithError ? error : damaged(reading, (error as Error).message);
      }
      yield;
    }
  }
  await reading.pass.pacer.each(pushes());
}

/** The first `length` bytes of raw deflate, or all if it has fewer. They do not count against the limit. */
export async function inflateStart(
  input: Uint8Array,
  length: number,
  reading: Reading,
): Promise<Uint8Array> {
  const bytes = allocated(Uint8Array, Math.min(length, MAX_RATIO * input.length));
  let filled = 0;
  const take = (part: Uint8Array): boolean => {
    const wanted = part.subarray(0, bytes.length - filled);
    bytes.set(wanted, filled);
    return (filled += wanted.length) === length;
  };
  await drain(new Inflate(), input, reading, take, Math.min(CHUNK_BYTES, length));
  return bytes.subarray(0, filled);
}

/** Raw deflate that claims to hold `length` bytes. If it holds more, the result is a little longer. */
export function inflate(input: Uint8Array, length: number, reading: Reading): Promise<Uint8Array> {
  checkRoom(length, reading);
  reading.pass.unpacked += length;
  return inflateStart(input, length + 64, reading);
}

/** A zlib stream that claims to hold `length` bytes. */
export async function unzlib(
  input: Uint8Array,
  length: number,
  reading: Reading,
): Promise<Uint8Array> {
  const bytes = await inflate(input.subarray(2, -4), length, reading);
  const checksum = await adler32(bytes, reading);
  if (input.length < 6 || checksum !== viewOf(input).getUint32(input.length - 4))
    throw damaged(reading, 'wrong checksum');
  return bytes;
}

async function lengthWithoutZeros(bytes: Uint8Array, reading: Reading): Promise<number> {
  let length = bytes.length;
  await reading.pass.pacer.each(ranges(bytes.length, 2 ** 20).reverse(), ([from]) => {
    while (length > from && bytes[length - 1] === 0) length--;
  });
  return length;
}

/** A file may be several members end to end, each with its own checksum. Tapes and `tar` pad it with zeros. */
export async function gunzip(input: Uint8Array, reading: Reading): Promise<Uint8Array> {
  if (input.length < 20) throw damaged(reading, 'too short');
  const view = viewOf(input);
  // The last word is the length, unless the file is cut off; then it is seldom within deflate's reach.
  const claimed = view.getUint32(input.length - 4, true);
  const expected = claimed <= MAX_RATIO * input.length ? claimed : 0;
  if (expected > 100 * input.length) checkRoom(expected, reading);

  let bytes = allocated(Uint8Array, Math.min(expected, roomOf(reading)));
  let [length, memberStart, crc] = [0, 0, 0];
  const take = (part: Uint8Array): void => {
    const needed = length + part.length;
    checkRoom(needed, reading);
    if (needed > bytes.length) {
      const before = bytes.subarray(0, length);
      bytes = allocated(Uint8Array, Math.min(2 * needed, roomOf(reading)));
      bytes.set(before);
    }
    bytes.set(part, length);
    [length, crc] = [needed, crc32(part, crc)];
  };
  const endsMember = (end: number): boolean =>
    end >= GZIP_TRAILER_BYTES &&
    end <= input.length &&
    view.getUint32(end - 8, true) === crc &&
    view.getUint32(end - 4, true) === (length - memberStart) >>> 0;
  const stream = new Gunzip();
  stream.onmember = (offset) => {
    if (!endsMember(offset)) throw damaged(reading, 'wrong checksum');
    [memberStart, crc] = [length, 0];
  };
  // The last member may itself end in zeros: its trailer, and the byte before. fflate needs that byte,
  // and takes four or more bytes after a trailer for another member.
  const end = await lengthWithoutZeros(input, reading);
  await drain(stream, input.subarray(0, end + 3), reading, take);
  for (let zeros = 0; !endsMember(end + zeros); zeros++)
    if (zeros > GZIP_TRAILER_BYTES) throw damaged(reading, 'wrong checksum');
  reading.pass.unpacked += length;
  return bytes.subarray(0, length);
}
