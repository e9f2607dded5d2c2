// Turns bytes into text, whatever encoding and line ends a file was saved with.
import { strFromU8 } from 'fflate/browser';
import { viewOf } from './binary.js';

/** Files are decoded in pieces, each of which is soon read. */
const PIECE_BYTES = 2 ** 15;
/** Of what the Windows code pages add to Latin-1, these can stand in a table of numbers. */
const WINDOWS: Record<string, string> = { '\x80': '€', '\x85': '…', '\x92': '’', '\x96': '–' };

/** UTF-16 shows in a byte-order mark, or in the zero bytes of its digits. */
export function utf16Of(bytes: Uint8Array): 'little' | 'big' | undefined {
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] > 0 && bytes[1] === 0)) return 'little';
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] > 0)) return 'big';
  return undefined;
}

const isContinuation = (byte: number): boolean => byte >> 6 === 2;

function isUtf8(bytes: Uint8Array): boolean {
  for (let at = 0; at < bytes.length;) {
    const lead = bytes[at++];
    if (lead < 0x80) continue;
    if (lead < 0xc2 || lead > 0xf4) return false;
    for (let left = lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3; left > 0; left--)
      if (!isContinuation(bytes[at++])) return false;
  }
  return true;
}

/** UTF-8, or else a Windows code page. */
export function textOf(bytes: Uint8Array): string {
  if (isUtf8(bytes)) return strFromU8(bytes);
  return strFromU8(bytes, true).replace(/[\x80\x85\x92\x96]/g, (letter) => WINDOWS[letter]);
}

function utf16Text(bytes: Uint8Array, isLittle: boolean): string {
  const view = viewOf(bytes);
  const units = new Uint16Array(bytes.length >> 1).map((_, k) => view.getUint16(2 * k, isLittle));
  return String.fromCharCode(...units) + (bytes.length % 2 ? '\ufffd' : '');
}

/** A file's text in pieces, with every line end as \n, and no byte-order mark or DOS end mark. */
export function* textPieces(bytes: Uint8Array): Generator<string, void> {
  const order = utf16Of(bytes);
  let endedInReturn = false;
  for (let from = 0, to; from < bytes.length; from = to) {
    to = from + PIECE_BYTES;
    // A character of UTF-8 has up to three bytes after its first, and stays in one piece.
    while (!order && to < from + PIECE_BYTES + 3 && isContinuation(bytes[to])) to++;
    const part = bytes.subarray(from, to);
    const piece = order ? utf16Text(part, order === 'little') : textOf(part);
    const start: number =
      (endedInReturn && piece.startsWith('\n')) || piece.startsWith('\ufeff') ? 1 : 0;
    endedInReturn = piece.endsWith('\r');
    yield piece.slice(start).replace(/\r\n?/g, '\n').replaceAll('\x1a', '');
  }
}
