// SciPy saves a sparse matrix as several arrays in one .npz file.

import type { RealArray } from '../matrix/dtype.js';
import type { Matrix } from '../matrix/matrix.js';
import type { Member } from './archives.js';
import { latin1 } from './binary.js';
import { forEachCompressed, fromNonzeros } from './nonzeros.js';
import { readNpy } from './npy.js';
import type { Reading } from './reading.js';
import { quoted } from './text.js';

export function isSparseNpz(members: Member[]): boolean {
  return ['format.npy', 'shape.npy', 'data.npy'].every((name) =>
    members.some(({ path }) => path === name),
  );
}

export async function readSparseNpz(members: Member[], reading: Reading): Promise<Matrix> {
  const bytesOf = async (name: string): Promise<Uint8Array> => {
    const member = members.find(({ path }) => path === `${name}.npy`);
    if (!member) throw reading.fault(`the sparse matrix lacks its array ${quoted(name)}.`);
    return member.bytes();
  };
  const arrayOf = async (name: string): Promise<RealArray> =>
    readNpy(await bytesOf(name), reading.within(name).unchecked).data;
  const format = latin1((await bytesOf('format')).subarray(-12))
    .replaceAll('\0', '')
    .slice(-3);
  if (!['csr', 'csc', 'coo', 'dia'].includes(format))
    throw reading.fault(
      `the sparse format ${quoted(format)} is not read. Save the matrix after tocsr().`,
    );

  const [shape, values] = [[...(await arrayOf('shape'))], await arrayOf('data')];
  const isComplex = !!reading.pass.isComplex;
  if (format === 'dia') {
    const offsets = await arrayOf('offsets');
    return fromNonzeros(shape, values.length, reading, (add) =>
      values.forEach((value, at) => {
        const j = Math.floor(at / offsets.length);
        const i = j - offsets[at % offsets.length];
        // A diagonal is stored with its zeros, and with its ends beyond the matrix.
        if (!((value === 0 && !isComplex) || i < 0 || i >= shape[0] || j >= shape[1]))
          add(i, j, value);
      }),
    );
  }
  const [inner, outer] =
    format === 'coo'
      ? [await arrayOf('row'), await arrayOf('col')]
      : [await arrayOf('indices'), await arrayOf('indptr')];
  const matrix = fromNonzeros(shape, values.length, reading, (add) => {
    if (format === 'coo') return values.forEach((value, at) => add(inner[at], outer[at], value));
    forEachCompressed(outer, values.length, reading, (at, k) =>
      format === 'csc' ? add(inner[at], k, values[at]) : add(k, inner[at], values[at]),
    );
  });
  // True and true make true.
  if (latin1((await bytesOf('data')).subarray(0, 64)).includes('|b1'))
    (reading.pass.sparse?.planes[0] ?? matrix.data).forEach(
      (sum, at, all) => (all[at] = Math.sign(sum)),
    );
  return matrix;
}
