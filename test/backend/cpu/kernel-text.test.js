import fc from 'fast-check';
import { expect, test } from 'vitest';
import { editsBetween, encode } from '../../../scripts/kernel-text.js';
import { decode, edited } from '../../../src/backend/cpu/kernel-text.js';

const leb = (value) => (value < 128 ? [value] : [128 + (value % 128), ...leb(value >> 7)]);
const sized = (bytes) => [...leb(bytes.length), ...bytes];
/** As much of a module as the edits look at: a header, some section, and the functions. */
const moduleOf = (functions) =>
  Uint8Array.from(
    [
      [0, 97, 115, 109, 1, 0, 0, 0],
      [1, ...sized([10, 10])],
      [10, ...sized([functions.length, ...functions.flatMap(sized)])],
    ].flat(),
  );

test('each byte comes back from its text', () => {
  const bytes = Uint8Array.from({ length: 256 }, (_, byte) => byte);
  expect(encode(bytes)).toMatch(/^[#-}]+$/);
  expect(decode(encode(bytes))).toEqual(bytes);
});

test('edits give the build back, whatever was replaced, moved, dropped or added', () => {
  const byte = fc.constantFrom(0, 1, 39, 40, 160, 255);
  const body = fc.array(byte, { minLength: 1, maxLength: 400, size: 'max' });
  const splice = fc.tuple(fc.nat(400), fc.nat(4), fc.array(byte, { maxLength: 4 }));
  const changed = fc.array(fc.tuple(fc.nat(2), fc.array(splice)), { minLength: 1, maxLength: 3 });
  const sameAfterEdits = (functions, changes, added) => {
    const others = changes.map(([k, splices]) =>
      splices.reduce((bytes, [at, drop, put]) => bytes.toSpliced(at, drop, ...put), functions[k]),
    );
    const [before, after] = [functions, [...others, added]].map(moduleOf);
    expect(edited(before, decode(encode(editsBetween(before, after))))).toEqual(after);
  };
  fc.assert(fc.property(fc.tuple(body, body, body), changed, body, sameAfterEdits), {
    seed: 1,
    numRuns: 15,
  });
});

test('an opcode that changes everywhere costs one edit', () => {
  const [before, after] = [160, 146].map((add) =>
    moduleOf([Array(50).fill([32, 1, 32, 2, add]).flat()]),
  );
  expect(editsBetween(before, after).length).toBeLessThan(10);
});
