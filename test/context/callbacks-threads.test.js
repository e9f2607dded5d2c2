// Synchronous calls from the callbacks of a call whose workers are busy in the same memory.
import { afterAll, expect, test, vi } from 'vitest';
import { Run } from '../../src/backend/cpu/threads/run.js';
import { AWAITED, CALLS, expectUndisturbed } from '../support/intrusions.js';
import { THREADS, useMode } from '../support/modes.js';

const env = useMode({ ...THREADS, blockSize: 4 });
const share = vi.spyOn(Run.prototype, 'share');
afterAll(() => share.mockRestore());

test.each(['solve', 'lu', 'qr', 'eigh', 'svd', 'schur'])(
  '%s keeps its bits when its callbacks grow the heap',
  async (name) => {
    share.mockClear();
    await expectUndisturbed(CALLS[name], AWAITED, env.context);
    expect(share).toHaveBeenCalled();
  },
);
