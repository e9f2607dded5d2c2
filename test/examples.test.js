// Runs every example in the sources' comments and in the manual. `value; // => expected` is a
// check.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import * as main from 'trilith';
import * as blas from 'trilith/blas';
import * as gallery from 'trilith/gallery';
import * as io from 'trilith/io';
import * as batch from 'trilith/batch';
import * as signal from 'trilith/signal';
import * as control from 'trilith/control';
import * as sparse from 'trilith/sparse';
import { root, SYNC_ENTRIES } from '../scripts/paths.js';

/** Outside its own folder, `norm` is the main entry's. */
const API = { ...blas, ...main, ...gallery, ...io };
/** These reuse names of the main entry, so each has a page of its own. */
const ENTRIES = { sparse, control, batch, signal };
const MODULES = { '': main, blas, gallery, io, ...ENTRIES };
for (const entry of Object.keys(SYNC_ENTRIES))
  MODULES[entry] = await import(/* @vite-ignore */ `trilith/${entry}`);
const SYNC_API = { ...MODULES.sync, ...MODULES['sync/gallery'], ...MODULES['sync/io'] };
const namesOf = (entry) => Object.keys(ENTRIES[entry] ?? API);
/** The comments of the generated source have examples with no `await`. */
function apiOf(file) {
  const [, folder, inner] = file.split(path.sep);
  return folder === 'sync'
    ? { ...SYNC_API, ...MODULES[`sync/${inner}`] }
    : { ...API, ...MODULES[folder] };
}
const AsyncFunction = (async () => {}).constructor;

const read = (file) => fs.readFileSync(path.join(root, file), 'utf8');
const filesIn = (folder, ending) =>
  fs
    .readdirSync(path.join(root, folder), { recursive: true })
    .filter((file) => file.endsWith(ending))
    .map((file) => path.join(folder, file));

const comments = filesIn('src', '.ts').flatMap((file) =>
  [
    ...read(file).matchAll(
      /\* @example\n((?: *\*(?!\/).*\n)+) *\*\/\n(?:export )?(?:async )?(?:function|class) (\w+)/g,
    ),
  ].map(([, code, name]) => [name, code.replace(/^ *\* ?/gm, ''), file]),
);
/** Its example draws, so test/plan/manual.test.js runs it. */
const RENDER_LOOP = path.join('docs', 'render-loop.md');
const pages = ['README.md', ...filesIn('docs', '.md')]
  .filter((file) => file !== RENDER_LOOP)
  .flatMap((file) =>
    [...read(file).matchAll(/```js\n([^]*?)```/g)].map(([, code], k) => [
      `${file} ${k + 1}`,
      code,
      file,
    ]),
  );

/** Arrays of any type alike, and numbers to 12 digits. */
function plain(value) {
  if (typeof value === 'number') return Math.abs(value) < 1e-14 ? 0 : +value.toPrecision(12);
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value, plain);
  return value && typeof value === 'object'
    ? Object.fromEntries(Object.entries(value).map(([key, part]) => [key, plain(part)]))
    : value;
}

test.each([...comments, ...pages])('the example of %s', async (_, code, file) => {
  const imported = [...code.matchAll(/^import \{(.*)\} from 'trilith\/?(.*)'/gm)].flatMap(
    ([, names, entry]) =>
      names.split(',').map((name) => [name.trim(), MODULES[entry][name.trim()]]),
  );
  // A page's example has only what it imports.
  const api = file.endsWith('.md') ? Object.fromEntries(imported) : apiOf(file);
  const body = code.replace(/^import .*/gm, '').replace(/^(.*); \/\/ => (.*)$/gm, 'check($1, $2);');
  expect(imported.filter(([, value]) => !value)).toEqual([]);
  expect(body).toContain('check(');
  const check = (actual, expected) => expect(plain(actual)).toEqual(plain(expected));
  await new AsyncFunction('check', ...Object.keys(api), `{${body}}`)(check, ...Object.values(api));
});

test.each(['api', ...Object.keys(ENTRIES)])(
  'every export has an example, and a place in %s.md',
  (entry) => {
    const own = comments.filter(
      ([, , file]) => entry === 'api' || file.startsWith(path.join('src', entry)),
    );
    const [shown, page] = [own.map(([name]) => name), read(`docs/${entry}.md`)];
    expect(namesOf(entry).filter((name) => !shown.includes(name))).toEqual([]);
    expect(
      namesOf(entry).filter((name) => !new RegExp(`\`(\\w+\\.)?${name}\\b`).test(page)),
    ).toEqual([]);
  },
);
