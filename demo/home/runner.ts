// Runs the visitor's code, with its imports served from this site's own bundle.

export interface Printed {
  text: string;
  isLast?: boolean;
}

const ENTRIES: Record<string, () => Promise<object>> = {
  trilith: () => import('trilith'),
  'trilith/batch': () => import('trilith/batch'),
  'trilith/blas': () => import('trilith/blas'),
  'trilith/control': () => import('trilith/control'),
  'trilith/gallery': () => import('trilith/gallery'),
  'trilith/io': () => import('trilith/io'),
  'trilith/signal': () => import('trilith/signal'),
  'trilith/sparse': () => import('trilith/sparse'),
};
const [MAX_ITEMS, MAX_LINES] = [20, 500];

function entry(name: string): Promise<object> {
  if (!Object.hasOwn(ENTRIES, name))
    throw new Error(`Only these can be imported here: ${Object.keys(ENTRIES).join(', ')}.`);
  return ENTRIES[name]();
}

function withoutImports(code: string): string {
  return code.replace(
    /^\s*import\s+(?:\*\s*as\s+(\w+)|(\{[^}]*\}))\s*from\s*(['"].*?['"])/gm,
    (_, whole: string | undefined, names: string, from: string) =>
      `const ${whole ?? names.replaceAll(/\sas\s/g, ': ')} = await $entry(${from})`,
  );
}

function printed(value: unknown, depth = 0): string {
  if (typeof value !== 'object' || value === null)
    return depth > 0 && typeof value === 'string' ? `'${value}'` : String(value);
  if (depth > 3) return '…';
  if (Array.isArray(value) || ArrayBuffer.isView(value)) {
    const list = value as ArrayLike<unknown>;
    const items = Array.from({ length: Math.min(list.length, MAX_ITEMS) }, (_, k) =>
      printed(list[k], depth + 1),
    );
    return `[${items.join(', ')}${list.length > MAX_ITEMS ? `, … ${list.length - MAX_ITEMS} more` : ''}]`;
  }
  if (value.toString !== Object.prototype.toString)
    return (value as { toString(): string }).toString();
  return `{ ${Object.entries(value)
    .map(([key, part]) => `${key}: ${printed(part, depth + 1)}`)
    .join(', ')} }`;
}

let lines = 0;
console.log =
  console.warn =
  console.error =
    (...values: unknown[]): void => {
      if (++lines <= MAX_LINES)
        postMessage({
          text: lines < MAX_LINES ? values.map((value) => printed(value)).join(' ') : '…',
        } satisfies Printed);
    };

onmessage = async ({ data }: MessageEvent<string>) => {
  const AsyncFunction = (async () => {}).constructor as new (
    ...parts: string[]
  ) => (loader: typeof entry) => Promise<void>;
  let text = '';
  try {
    await new AsyncFunction('$entry', withoutImports(data))(entry);
  } catch (error) {
    text = printed(error);
  }
  postMessage({ text, isLast: true } satisfies Printed);
};
