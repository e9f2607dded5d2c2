// Public test data that is not part of the project. Suites that need it say so when they skip.
import fs from 'node:fs';
import path from 'node:path';
import { describe } from 'vitest';
import { readMatrix } from 'trilith/io';
import { root } from '../../scripts/paths.js';

const folder = process.env.TRILITH_DATA ?? path.join(root, '../shared/data');

export const dataPath = (name) => path.join(folder, name);
export const loadData = (name, options) =>
  readMatrix(fs.readFileSync(dataPath(name)), { name, ...options });

export function describeWithData(title, suite) {
  if (fs.existsSync(folder)) return describe(title, suite);
  process.stderr.write(`SKIPPED "${title}": there is no test data; set TRILITH_DATA.\n`);
  return describe.skip(title, suite);
}
