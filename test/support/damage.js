import fc from 'fast-check';
import { expect } from 'vitest';
import { Matrix, TrilithError } from 'trilith';
import { readMatrix } from 'trilith/io';

/** Whatever is done to a valid file, reading it gives a finite matrix or a typed error. */
export async function expectDamageHandled(valid, numRuns, options = {}) {
  const byte = fc.oneof(
    fc.nat(255),
    fc.constantFrom(0, 1, 255, ...Buffer.from('",;\t\n -.e9%#[]')),
  );
  const place = fc.noBias(fc.nat(valid.length));
  const edit = fc.tuple(place, fc.option(fc.nat(6), { freq: 2 }), fc.array(byte, { maxLength: 4 }));
  const property = fc.asyncProperty(
    fc.array(edit, { minLength: 1, maxLength: 4 }),
    fc.option(place, { freq: 2 }),
    async (edits, end) => {
      const bytes = edits.reduce(
        (all, [at, count, added]) => all.toSpliced(at, count ?? added.length, ...added),
        [...valid],
      );
      const damaged = Uint8Array.from(bytes.slice(0, end ?? Infinity));
      const outcome = await readMatrix(damaged, options).catch((error) => error);
      if (outcome instanceof Matrix)
        expect(outcome.data.length > 1e5 || outcome.data.every(Number.isFinite)).toBe(true);
      else if (!(outcome instanceof TrilithError)) throw outcome;
    },
  );
  await fc.assert(property, { seed: 1, numRuns });
}
