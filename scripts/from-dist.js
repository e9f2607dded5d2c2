// For `node --import`: a helper of the tests that imports a module of src gets its build, which Node can load.
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

export const resolve = (specifier, context, next) =>
  next(specifier.replace(/^((?:\.\.\/)+)src\//, '$1dist/modules/'), context);

// Hooks run on a thread of their own, which loads this file again.
if (isMainThread) register(import.meta.url);
