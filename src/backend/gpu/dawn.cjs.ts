// Takes the place of dawn.ts in the CommonJS build.
import type { Dawn } from './dawn.js';

/** The package is an ES module, which Jest can neither import nor require. Node's own loader can. */
export function loadDawn(): Dawn {
  const node = process.getBuiltinModule('node:vm').runInThisContext('process') as typeof process;
  return node.getBuiltinModule('node:module').createRequire(__filename)('webgpu') as Dawn;
}
