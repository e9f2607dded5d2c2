// Holds `trilith/sync` to the awaited calls, in any suite. Each public call that runs on the CPU is made
// in both libraries, as is each method of the objects that they give, and the outcomes must have the same bits.
import { afterEach, expect, vi } from 'vitest';
import { shadowed, shadowing } from './shadow.js';

vi.mock('trilith', async (real) => shadowed(await real(), await import('trilith/sync')));
vi.mock('trilith/batch', async (real) =>
  shadowed(await real(), await import('trilith/sync/batch')),
);
vi.mock('trilith/control', async (real) =>
  shadowed(await real(), await import('trilith/sync/control')),
);
vi.mock('trilith/gallery', async (real) =>
  shadowed(await real(), await import('trilith/sync/gallery')),
);
vi.mock('trilith/io', async (real) => shadowed(await real(), await import('trilith/sync/io')));
vi.mock('trilith/signal', async (real) =>
  shadowed(await real(), await import('trilith/sync/signal')),
);
vi.mock('trilith/sparse', async (real) =>
  shadowed(await real(), await import('trilith/sync/sparse')),
);

afterEach(() => expect(shadowing.differences.splice(0).slice(0, 1)).toEqual([]));
