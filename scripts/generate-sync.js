// Writes src/sync, the source of `trilith/sync`, from the modules that await.
import fs from 'node:fs';
import path from 'node:path';
import { lastChange, root } from './paths.js';

const OUTPUT = path.join(root, 'src/sync');
const STAMP = path.join(OUTPUT, '.stamp');

/** It knows only which declaration in its own module each name refers to. */
function checkerOf(ts, modules) {
  const options = { noResolve: true, noLib: true, types: [] };
  const host = {
    ...ts.createCompilerHost(options),
    getSourceFile: (name) => modules.get(name)?.file,
  };
  return ts.createProgram([...modules.keys()], options, host).getTypeChecker();
}

export async function generateSync() {
  if (lastChange(STAMP) >= lastChange('src', 'scripts/sync', 'scripts/generate-sync.js')) return;
  const { default: ts } = await import('typescript');
  const { surveyModules } = await import('./sync/modules.js');
  const { synchronousCopy, valuesIn } = await import('./sync/rewrite.js');

  const { all, copied } = surveyModules();
  const values = new Map();
  const valuesOf = (name) => {
    if (!values.has(name)) {
      const text = () => fs.readFileSync(path.join(root, 'src', name), 'utf8');
      const file = all.get(name)?.file ?? ts.createSourceFile(name, text(), 'latest', true);
      values.set(name, valuesIn(file));
    }
    return values.get(name);
  };
  const survey = { copied, valuesOf, checker: checkerOf(ts, all) };

  fs.rmSync(OUTPUT, { recursive: true, force: true });
  for (const name of copied) {
    const file = path.join(OUTPUT, name);
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, synchronousCopy(all.get(name), survey));
  }
  // The root's settings leave this folder out, but its class fields have to compile alike.
  const settings = { extends: '../../tsconfig.json', include: ['.'], exclude: [] };
  fs.writeFileSync(path.join(OUTPUT, 'tsconfig.json'), JSON.stringify(settings));
  fs.writeFileSync(STAMP, '');
}
