// SciPy saves a sparse matrix as several arrays in one .npz file.

import type { Matrix } from '../matrix/matrix.js';
import type { Member } from './archives.js';
import { latin1 } from './binary.js';
import { forEachCompressed, Nonzeros } from './nonzeros.js';
import { readNpy } from './npy.js';
import type { Reading } from './reading.js';
import { quoted } from './text.js';

export function isSparseNpz(members: Member[]): boolean {
  return ['format.npy', 'shape.npy', 'data.npy'].every((name) =>
    members.some(({ path }) => path === name),
  );
}

export async function readSparseNpz(members: Member[], reading: Reading): Promise<Matrix> {
  const memberOf = (name: string): Member | undefined =>
    members.find(({ path }) => path === `${name}.npy`);
  const bytesOf = async (name: string): Promise<Uint8Array> => {
    const member = memberOf(name);
    if (!member) throw reading.fault(`the sparse matrix lacks its array ${quoted(name)}.`);
    return member.bytes();
  };
  const arrayOf = async (name: string, bytes?: Uint8Array): Promise<Matrix> =>
    readNpy(bytes ?? (await bytesOf(name)), reading.within(name).unchecked);
  const format = latin1((await bytesOf('format')).subarray(-12))
    .replaceAll('\0', '')
    .slice(-3);
  if (!['csr', 'csc', 'coo', 'dia'].includes(format))
    throw reading.fault(
      `the sparse format ${quoted(format)} is not read. Save the matrix after tocsr().`,
    );

  const { data: shape } = await arrayOf('shape');
  if (shape.length !== 2)
    throw reading.fault(`the array has ${shape.length} dimension(s), and a matrix has two.`);
  const stored = await bytesOf('data');
  const { data: values } = await arrayOf('data', stored);
  // True and true make true.
  const isPattern = latin1(stored.subarray(0, 64)).includes('|b1');
  const nonzeros = new Nonzeros([...shape], values.length, reading, { isPattern });
  if (format === 'dia') {
    const { data: offsets } = await arrayOf('offsets');
    await reading.forEach(values.length, (at) => {
      const j = Math.floor(at / offsets.length);
      const i = j - offsets[at % offsets.length];
      // A diagonal is stored with its zeros, and with its ends beyond the matrix.
      const isZero = values[at] === 0 && !reading.pass.isComplex;
      if (!(isZero || i < 0 || i >= shape[0] || j >= shape[1])) nonzeros.add(i, j, values[at]);
    });
  } else if (format === 'coo' && memberOf('coords')) {
    const { rows, cols, data } = await arrayOf('coords');
    if (rows !== 2 || cols !== values.length)
      throw reading.fault(`"coords" is ${rows}×${cols}, and should be 2×${values.length}.`);
    await reading.forEach(cols, (at) => nonzeros.add(data[2 * at], data[2 * at + 1], values[at]));
  } else if (format === 'coo') {
    const [{ data: is }, { data: js }] = [await arrayOf('row'), await arrayOf('col')];
    await reading.forEach(values.length, (at) => nonzeros.add(is[at], js[at], values[at]));
  } else {
    const [{ data: inner }, { data: starts }] = [await arrayOf('indices'), await arrayOf('indptr')];
    await forEachCompressed(starts, values.length, reading, (at, k) =>
      format === 'csc'
        ? nonzeros.add(inner[at], k, values[at])
        : nonzeros.add(k, inner[at], values[at]),
    );
  }
  return nonzeros.finish();
}
