/** A piece of a file, made fit to stand in a one-line message. */
export function quoted(text: string): string {
  const shown = text.length > 40 ? `${text.slice(0, 40)}…` : text;
  return `"${shown.replaceAll('\t', '\\t').replace(/\p{C}/gu, '�')}"`;
}
