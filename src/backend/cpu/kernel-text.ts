// Reads WebAssembly from the text in which scripts/kernel-text.js stores it.

export type Bytes = Uint8Array<ArrayBuffer>;

const COMMON_OPCODES = [106, 253, 127, 116, 124, 160, 107, 108];
const JUMP = 79;

/** The codes 35 to 114 stand for 0 to 79, the next eight for common opcodes, and those after add 80, 160 or 240 to the next. */
export function decode(text: string): Bytes {
  const bytes = new Uint8Array(text.length);
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 122) bytes[length] = 80 * (code - 122);
    else bytes[length++] += code > 114 ? COMMON_OPCODES[code - 115] : code - 35;
  }
  return bytes.subarray(0, length);
}

/** A small number is an operand, and means something else after each opcode. */
function kindAt(bytes: Bytes, at: number): number {
  return bytes[at] < 40 ? bytes[at] + ((bytes[at - 1] + 1) << 8) : bytes[at];
}

/**
 * An edit is a count of bytes to keep, and a move. Move 0 replaces one byte by the one that follows.
 * Any other drops one less than its number, or jumps to the place that follows, and then has a count
 * of bytes to insert, and those. A byte that was replaced is replaced alike wherever it is kept
 * from then on, so an opcode changes its precision only once.
 */
export function edited(before: Bytes, edits: Bytes): Bytes {
  const bytes: number[] = [];
  const changes = new Uint8Array(257 * 256);
  for (let at = 0, from = 0; at < edits.length;) {
    for (let keep = edits[at++]; keep > 0; keep--)
      bytes.push(before[from] ^ changes[kindAt(before, from++)]);
    const move = edits[at++];
    const next = move === JUMP ? edits[at++] * 256 + edits[at++] : from + (move ? move - 1 : 1);
    const count = move ? edits[at++] : 1;
    for (let k = 0; k < count; k++) {
      if (next === from + count && count < 4)
        changes[kindAt(before, from + k)] = before[from + k] ^ edits[at];
      bytes.push(edits[at++]);
    }
    from = next;
  }
  return new Uint8Array(bytes);
}
