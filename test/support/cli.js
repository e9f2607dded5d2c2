import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll } from 'vitest';
import { root } from '../../scripts/paths.js';

/** Runs the built command in a scratch folder. A process that does not exit by itself fails. */
export function useCli() {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'trilith-'));
  afterAll(() => fs.rmSync(cwd, { recursive: true }));
  const node = (...args) =>
    spawnSync(process.execPath, args, { cwd, encoding: 'utf8', timeout: 100_000 });
  return {
    node,
    run: (...args) => node(path.join(root, 'dist/cli.js'), ...args),
    /** `options` are those of `spawnSync`. */
    runWith: (options, ...args) =>
      spawnSync(process.execPath, [path.join(root, 'dist/cli.js'), ...args], {
        cwd,
        encoding: 'utf8',
        ...options,
      }),
    pathOf: (name) => path.join(cwd, name),
    save(name, rows) {
      const entries = rows[0].flatMap((_, j) => rows.map((row) => row[j]));
      const header = `%%MatrixMarket matrix array real general\n${rows.length} ${rows[0].length}\n`;
      fs.writeFileSync(path.join(cwd, name), header + entries.join('\n'));
      return name;
    },
  };
}
