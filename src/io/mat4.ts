// MAT-files of level 4: for each variable, five integers, a name, and the entries by columns.

import { columnData } from '../matrix/dense.js';
import type { Matrix } from '../matrix/matrix.js';
import { latin1, storedMatrix, viewOf, type Stored } from './binary.js';
import { checkVariableCount } from './limits.js';
import { Nonzeros } from './nonzeros.js';
import { readVariable, type Reading, type Variable } from './reading.js';

const HEADER_BYTES = 20;
const TYPES = ['f8', 'f4', 'i4', 'i2', 'u2', 'u1'];

interface Header {
  name: string;
  stored: Omit<Stored, 'bytes'>;
  /** 0 is full, 1 is text, and 2 is sparse. */
  form: number;
  sizes: number[];
  isComplex: boolean;
  start: number;
}

function headerAt(bytes: Uint8Array, at: number): Header | undefined {
  if (at + HEADER_BYTES > bytes.length) return undefined;
  for (const isLittle of [true, false]) {
    const [code, rows, cols, imaginary, nameBytes] = [0, 4, 8, 12, 16].map((offset) =>
      viewOf(bytes).getUint32(at + offset, isLittle),
    );
    const digits = code - (isLittle ? 0 : 1000);
    const [type, form, start] = [
      TYPES[Math.floor(digits / 10)],
      digits % 10,
      at + HEADER_BYTES + nameBytes,
    ];
    if (
      !type ||
      form > 2 ||
      imaginary > 1 ||
      nameBytes < 1 ||
      nameBytes > 256 ||
      bytes[start - 1] !== 0
    )
      continue;
    const name = latin1(bytes.subarray(at + HEADER_BYTES, start - 1));
    return {
      name,
      stored: { type, isLittle },
      form,
      sizes: [rows, cols],
      isComplex: imaginary === 1,
      start,
    };
  }
  return undefined;
}

export function isMat4(bytes: Uint8Array): boolean {
  return headerAt(bytes, 0) !== undefined;
}

export async function readMat4(bytes: Uint8Array, reading: Reading): Promise<Matrix> {
  const variables: Variable[] = [];
  await reading.pass.pacer.each(variablesOf(bytes, reading), (variable) =>
    checkVariableCount(variables.push(variable), reading.options.name),
  );
  return readVariable(variables, reading);
}

function* variablesOf(bytes: Uint8Array, reading: Reading): Generator<Variable, void> {
  for (let at = 0; at < bytes.length;) {
    const header = headerAt(bytes, at);
    if (!header) throw reading.fault('the MAT-file is damaged or cut off.');
    const { name, stored, form, sizes, isComplex, start } = header;
    const length = sizes[0] * sizes[1] * Number(stored.type[1]);
    const read = async (): Promise<Matrix> => {
      const from = start + (isComplex ? reading.complexPart() * length : 0);
      const matrix = await storedMatrix(
        { ...stored, bytes: bytes.subarray(from, from + length) },
        sizes,
        stored.type === 'f4' ? 'f32' : 'f64',
        form === 2 ? reading.unchecked : reading,
      );
      return form === 2 ? fromTriplets(matrix, reading) : matrix;
    };
    yield { name, kind: form === 1 ? 'text' : undefined, read };
    at = start + length * (isComplex ? 2 : 1);
  }
}

/** Rows of (i, j, value) or (i, j, re, im), counting from 1; the last gives the size. */
async function fromTriplets(triplets: Matrix, reading: Reading): Promise<Matrix> {
  const [rows, cols, values] = [0, 1, 2 + (triplets.cols === 4 ? reading.complexPart() : 0)].map(
    (j) => columnData(triplets, j),
  );
  const last = triplets.rows - 1;
  const nonzeros = new Nonzeros([rows[last], cols[last]], last, reading);
  await reading.forEach(last, (k) => nonzeros.add(rows[k] - 1, cols[k] - 1, values[k]));
  return nonzeros.finish();
}
