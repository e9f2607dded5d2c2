// Turns bytes into numbered lines, whatever encoding and line ends a file was saved with.
import { ParseError } from '../errors.js';

/** Files are decoded in pieces, since a large one exceeds the longest possible string. */
const PIECE_BYTES = 2 ** 20;

/** UTF-16 shows in a byte-order mark, or in the zero bytes of its digits. */
export function utf16Of(bytes: Uint8Array): string | undefined {
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] > 0 && bytes[1] === 0))
    return 'utf-16le';
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] > 0))
    return 'utf-16be';
  return undefined;
}

/**
 * In a legacy code page only a dash or a no-break space can matter, and the Windows ones agree on
 * those.
 */
function isUtf8(bytes: Uint8Array): boolean {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  try {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES)
      decoder.decode(bytes.subarray(at, at + PIECE_BYTES), { stream: true });
    return true;
  } catch {
    return bytes[0] === 0xef && bytes[1] === 0xbb;
  }
}

/**
 * The text of a file in pieces that may end anywhere, with every line end as \n and no DOS end
 * mark.
 */
function* textPieces(bytes: Uint8Array, encoding: string): Generator<string, void> {
  const decoder = new TextDecoder(encoding);
  let endedInReturn = false;
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    const stream = at + PIECE_BYTES < bytes.length;
    const piece = decoder.decode(bytes.subarray(at, at + PIECE_BYTES), { stream });
    const skip: number = endedInReturn && piece.startsWith('\n') ? 1 : 0;
    endedInReturn = piece.endsWith('\r');
    const text = piece.slice(skip).replace(/\r\n?/g, '\n').replaceAll('\x1a', '');
    // Some engines decode this code page as Latin-1, which has no euro sign and no dash.
    yield encoding === 'windows-1252' ? text.replaceAll('\x80', '€').replaceAll('\x96', '–') : text;
  }
}

/** Reads a text file line by line, and knows where it is. */
export class LineReader {
  /** Of the line last read, counting from 1. */
  line = 0;
  private readonly pieces: Generator<string, void>;
  private lines: string[] = [];
  private index = 0;
  private partial = '';

  constructor(
    private readonly bytes: Uint8Array,
    readonly file?: string,
    private readonly encoding = utf16Of(bytes) ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252'),
  ) {
    this.pieces = textPieces(bytes, encoding);
  }

  /** Another reader at the start of the same file. */
  fromStart(): LineReader {
    return new LineReader(this.bytes, this.file, this.encoding);
  }

  /** The next line that is not blank, trimmed; undefined at the end. */
  next(): string | undefined {
    return this.nextUntrimmed()?.trim();
  }

  nextUntrimmed(): string | undefined {
    while (this.index < this.lines.length || this.refill()) {
      const text = this.lines[this.index++];
      this.line++;
      if (text.trim()) return text;
    }
    return undefined;
  }

  error(cause: string): ParseError {
    return new ParseError(Math.max(1, this.line), cause, this.file);
  }

  private refill(): boolean {
    this.index = 0;
    for (let piece = this.pieces.next(); !piece.done; piece = this.pieces.next()) {
      this.lines = piece.value.split('\n');
      this.lines[0] = this.partial + this.lines[0];
      this.partial = this.lines.pop()!;
      if (this.lines.length > 0) return true;
    }
    this.lines = this.partial ? [this.partial] : [];
    this.partial = '';
    return this.lines.length > 0;
  }
}

/** A piece of a file, made fit to stand in a one-line message. */
export function quoted(text: string): string {
  const shown = text.length > 40 ? `${text.slice(0, 40)}…` : text;
  return `"${shown.replaceAll('\t', '\\t').replace(/\p{C}/gu, '�')}"`;
}
