// Work that would take `npm test` past its five minutes stays beside the tests of its subject.
import { test } from 'vitest';

export const IS_LONG_RUN = Boolean(globalThis.process?.env.TRILITH_LONG);

/** Declares a test that only `npm run test:long` has. */
export const longTest = IS_LONG_RUN ? test : () => undefined;
