export { hilbert, kahan, wilkinson } from './classic.js';
export {
  positiveDefinite,
  random,
  randomOrthogonal,
  withCondition,
  withEigenvalues,
  withSingularValues,
} from './random.js';
export type { ConditionOptions, GalleryOptions, Spread } from './random.js';
export { refinementSystem, type TestSystem } from './refinement-system.js';
