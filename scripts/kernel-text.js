// Stores WebAssembly as text that gzip packs well. src/backend/cpu/kernel-text.ts reads it, and tells the format.
import { diffArrays } from 'diff';

const COMMON_OPCODES = [106, 253, 127, 116, 124, 160, 107, 108];
const JUMP = 79;
const CODE_SECTION = 10;
/** Functions that share a smaller part of their triples of bytes are not worth a diff. */
const LEAST_LIKENESS = 0.2;
/** A shorter match costs more than it saves. */
const LEAST_MATCH = 3;

/** A byte always becomes the same one or two characters, so this compresses a third better than base64. */
export function encode(bytes) {
  const codes = [...bytes].flatMap((byte) => {
    if (COMMON_OPCODES.includes(byte)) return 115 + COMMON_OPCODES.indexOf(byte);
    return [...(byte < 80 ? [] : [122 + Math.floor(byte / 80)]), 35 + (byte % 80)];
  });
  return Buffer.from(codes).toString('latin1');
}

/** All that comes before a module's functions, and then each of those. */
function partsOf(binary) {
  let at = 8;
  const number = () => {
    const byte = binary[at++];
    return byte < 128 ? byte : byte - 128 + 128 * number();
  };
  const skip = (count) => (at += count);
  while (binary[at++] !== CODE_SECTION) skip(number());
  number();
  const starts = [0];
  for (let count = number(); count > 0; count--) {
    starts.push(at);
    skip(number());
  }
  return starts.map((start, k) => {
    const bytes = [...binary.subarray(start, starts[k + 1])];
    const triples = bytes.map((byte, i) => byte | (bytes[i + 1] << 8) | (bytes[i + 2] << 16));
    return { start, bytes, triples: new Set(triples) };
  });
}

function likeness({ triples: x }, { triples: y }) {
  const shared = [...x].filter((triple) => y.has(triple)).length;
  return shared / (x.size + y.size - shared);
}

/** For each byte of `part`, the place of the one in `model` that it keeps or replaces, or −1. */
function aligned(model, part) {
  const places = [];
  let [from, dropped, inserted] = [model.start, 0, 0];
  const closeGap = () => {
    for (let k = 0; k < inserted; k++) places.push(dropped === inserted ? from + k : -1);
    [from, dropped, inserted] = [from + dropped, 0, 0];
  };
  for (const { added, removed, count } of diffArrays(model.bytes, part.bytes)) {
    if (added || removed || (count < LEAST_MATCH && dropped !== inserted)) {
      if (!added) dropped += count;
      if (!removed) inserted += count;
      continue;
    }
    closeGap();
    for (let k = 0; k < count; k++) places.push(from++);
  }
  closeGap();
  return places;
}

/** Each build has its functions in an order of its own, so each is aligned with the one most like it. */
function placesIn(before, after) {
  const models = partsOf(before);
  return partsOf(after).flatMap((part) => {
    const scores = models.map((model) => likeness(model, part));
    const best = Math.max(...scores);
    return best < LEAST_LIKENESS
      ? part.bytes.map(() => -1)
      : aligned(models[scores.indexOf(best)], part);
  });
}

const kindAt = (bytes, at) => (bytes[at] < 40 ? bytes[at] + ((bytes[at - 1] + 1) << 8) : bytes[at]);

/** Builds differ in many scattered opcodes, which gzip handles badly. So one is given as edits of another. */
export function editsBetween(before, after) {
  if (before.length >= 2 ** 16) throw new Error('A module is too large for a jump of two bytes.');
  const places = placesIn(before, after);
  const changes = new Uint8Array(257 * 256);
  const isKept = (k) => (before[places[k]] ^ changes[kindAt(before, places[k])]) === after[k];
  const edits = [];
  for (let k = 0, from = 0; k < after.length;) {
    let keep = 0;
    for (; keep < 255 && places[k] === from && isKept(k); k++, from++) keep++;
    const insert = [];
    const isNew = () => places[k] < 0 || (places[k] === from + insert.length && !isKept(k));
    while (insert.length < 255 && isNew()) insert.push(after[k++]);
    const next = places[k] >= 0 ? places[k] : from + insert.length;
    const drop = next - from;
    if (drop === insert.length && drop < 4)
      insert.forEach((byte, i) => (changes[kindAt(before, from + i)] = before[from + i] ^ byte));
    const move = drop >= 0 && drop + 1 < JUMP ? [drop + 1] : [JUMP, next >> 8, next & 255];
    const isSingle = drop === 1 && insert.length === 1;
    edits.push(keep, ...(isSingle ? [0] : [...move, insert.length]), ...insert);
    from = next;
  }
  return edits;
}
