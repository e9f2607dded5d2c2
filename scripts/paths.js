import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** The latest modification time of the named files, and of all files under the named folders. */
export function lastChange(...names) {
  const times = names.flatMap((name) => {
    const entry = path.resolve(root, name);
    const stats = fs.statSync(entry, { throwIfNoEntry: false });
    if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
    return lastChange(...fs.readdirSync(entry).map((child) => path.join(entry, child)));
  });
  return Math.max(0, ...times);
}

/** The entries of `trilith/sync`, each with the module under src from which it is generated. */
export const SYNC_ENTRIES = {
  sync: 'index.ts',
  ...Object.fromEntries(
    ['batch', 'control', 'gallery', 'io', 'signal', 'sparse'].map((name) => [
      `sync/${name}`,
      `${name}/index.ts`,
    ]),
  ),
};

/** The name of each entry of the package, with its source. */
export const ENTRIES = Object.fromEntries(
  Object.keys(JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8')).exports)
    .filter((entry) => entry !== './package.json')
    .map((entry) => [entry.slice(2) || 'index', `src${entry.slice(1)}/index.ts`]),
);

/** Lets tests and pages import the package by name and get its sources. */
export const sourceAliases = [
  { find: /^trilith$/, replacement: path.join(root, 'src/index.ts') },
  { find: /^trilith\/([\w/]+)$/, replacement: path.join(root, 'src/$1/index.ts') },
];

/** Gives tests the modules that users get, whose inner names differ from the sources'. */
export const builtAliases = [
  { find: /^trilith$/, replacement: path.join(root, 'dist/modules/index.js') },
  { find: /^trilith\/([\w/]+)$/, replacement: path.join(root, 'dist/modules/$1.js') },
];
