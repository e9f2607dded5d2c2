import { strToU8 } from 'fflate/browser';
import { ArgumentError, ParseError } from '../errors.js';
import { checkChoice, checkInteger } from '../matrix/checks.js';
import { ComplexMatrix, type Matrix } from '../matrix/matrix.js';
import { acceptOptions, awaitHint } from '../matrix/option-checks.js';
import { Pacer } from '../matrix/pacer.js';
import { SparseMatrix } from '../sparse/sparse-matrix.js';
import { isTar, membersOf, tarEntries, zipEntries, type Member } from './archives.js';
import { binaryOf, latin1 } from './binary.js';
import { foreignArchive, foreignFormat, isBinary } from './foreign.js';
import { isHarwellBoeing, readHarwellBoeing } from './harwell-boeing.js';
import { isJsonObject, readJsonObject } from './json.js';
import { ANYWHERE, LineReader } from './lines.js';
import { firstCode, isLiteral, readLiteral } from './literal.js';
import { isMat4, readMat4 } from './mat4.js';
import { isMat5, readMat5 } from './mat5.js';
import { isMatrixMarket, readMatrixMarket } from './matrix-market.js';
import { compressedOf } from './nonzeros.js';
import { isNpy, readNpy } from './npy.js';
import { isSparseNpz, readSparseNpz } from './npz.js';
import { isOctave, readOctave } from './octave.js';
import { Reading, readVariable, type ReadOptions, type Variable } from './reading.js';
import { DELIMITERS } from './table/dialect.js';
import { readTable } from './table/read.js';
import { quoted } from './text.js';
import { gunzip } from './unpack.js';
import { formatOfName } from './write.js';

const KEYS = [
  'name',
  'onNotice',
  'variable',
  'maxBytes',
  'delimiter',
  'decimal',
  'header',
  'index',
  'totals',
  'comments',
  'complex',
  'sparse',
];
/** An archive within a compressed file within an archive is as deep as real files go. */
const MAX_DEPTH = 3;
/** In an archive, plain text counts only if there is nothing else: it is mostly notes. */
const MEMBER_KINDS = [/\.(?:mtx|mm|[hr]b|[rcip][suhzr]a|npy|npz|mat|csv|tsv|json)(?:\.gz)?$/i, /./];

type Contents = ArrayBufferView | ArrayBuffer | string | Blob;

export function readMatrix(
  source: Contents,
  options: ReadOptions & { sparse: true; complex?: false },
): Promise<SparseMatrix>;
export function readMatrix(
  source: Contents,
  options: ReadOptions & { sparse: true },
): Promise<SparseMatrix | SparseMatrix<ComplexMatrix>>;
export function readMatrix(
  source: Contents,
  options: ReadOptions & { sparse: 'auto' },
): Promise<Matrix | ComplexMatrix | SparseMatrix | SparseMatrix<ComplexMatrix>>;
export function readMatrix(
  source: Contents,
  options: ReadOptions & { complex: boolean },
): Promise<Matrix | ComplexMatrix>;
/**
 * Reads a matrix from the contents of a file: a table, a literal in brackets, Matrix Market, Harwell–Boeing,
 * .npy or .npz, a MAT-file or one of Octave's saves, also packed with gzip, tar or zip. The contents tell which.
 *
 * @throws {ParseError} with the line and the cause.
 * @throws {LimitError} for a size that no matrix can have, or contents too large to hold.
 * @example
 * const a = await readMatrix('x;y\n1,5;2\n3;4\n');
 * a.toArray(); // => [[1.5, 2], [3, 4]]
 */
export function readMatrix(source: Contents, options?: ReadOptions): Promise<Matrix>;
export async function readMatrix(source: Contents, options: ReadOptions = {}): Promise<unknown> {
  acceptOptions(options, 'readMatrix(contents, { name })', KEYS);
  const { name = (source as Partial<File> | null)?.name, variable, maxBytes } = options;
  checkChoice('delimiter', options.delimiter, DELIMITERS);
  checkChoice('decimal', options.decimal, ['.', ',']);
  for (const key of ['index', 'totals', 'comments', 'complex'] as const)
    checkChoice(key, options[key], [true, false]);
  checkChoice('sparse', options.sparse, [true, false, 'auto']);
  if (variable !== undefined && typeof variable !== 'string')
    throw new ArgumentError('variable must be a name.');
  if (maxBytes !== undefined) checkInteger('maxBytes', maxBytes, 1);
  if (
    typeof source === 'string' &&
    /^[^\n,]{1,260}\.(?:csv|tsv|txt|mtx|[hr]b|r[su]a|np[yz]|mat|json|gz)$/i.test(source)
  )
    throw new ParseError(1, `${quoted(source)} is a file's name. Pass its contents.`, name);
  const header =
    options.header === undefined || options.header === null ? undefined : !!options.header;
  options.signal?.throwIfAborted();
  const pacer = new Pacer(options.signal);
  const bytes = await bytesOf(source);
  const first = new Reading({ ...options, name, header }, { part: 0, pacer, unpacked: 0 });
  const re = await readBytes(bytes, first, 0);
  const second = new Reading(
    { ...first.options, onNotice: undefined },
    { part: 1, pacer, unpacked: 0 },
  );
  const im = first.pass.isComplex && (await readBytes(bytes, second, 0));
  const { sparse } = first.pass;
  if (sparse)
    return new SparseMatrix({
      ...sparse,
      planes: [...sparse.planes, ...(second.pass.sparse?.planes ?? [])],
    });
  if (options.sparse === true)
    return new SparseMatrix(await compressedOf(im ? [re, im] : [re], first));
  if (!im) return re;
  return re.dtype === im.dtype ? new ComplexMatrix(re, im) : ComplexMatrix.from({ re, im });
}

async function bytesOf(source: unknown): Promise<Uint8Array> {
  if (typeof source === 'string') return strToU8(source);
  const bytes = await binaryOf(source);
  if (bytes) return bytes;
  throw new ArgumentError(
    `readMatrix takes a file's contents: bytes, a string or a Blob.${awaitHint(source)}`,
  );
}

async function readBytes(bytes: Uint8Array, reading: Reading, depth: number): Promise<Matrix> {
  const head = latin1(bytes.subarray(0, 4));
  const foreign = foreignFormat(bytes);
  if (foreign) throw reading.fault(`the file is ${foreign}`);
  if (depth > MAX_DEPTH) throw reading.fault('the file is packed over and over. Unpack it first.');
  if (head.startsWith('\x1f\x8b'))
    return readBytes(await gunzip(bytes, reading), reading, depth + 1);
  if (head === 'PK\x03\x04' || head === 'PK\x05\x06')
    return readArchive(await membersOf(zipEntries(bytes, reading), reading), reading, depth);
  if (isNpy(bytes)) return readNpy(bytes, reading);
  if (isTar(bytes))
    return readArchive(await membersOf(tarEntries(bytes, reading), reading), reading, depth);
  if (isMat5(bytes)) return readMat5(bytes, reading);
  if (latin1(bytes.subarray(0, 10)) === 'MATLAB 5.0')
    throw reading.fault('the MAT-file is damaged or cut off.');
  if (isMat4(bytes)) return readMat4(bytes, reading);
  const named = formatOfName(reading.options.name?.replace(/\.gz$/i, ''));
  // Released versions wrote Matrix Market under any name.
  if (named === 'npy' && !head.startsWith('%%')) return readNpy(bytes, reading);
  if (isBinary(bytes))
    throw reading.fault(
      'the file is binary, in no format that is known here. Export the matrix as CSV, .npy or a MAT-file.',
    );
  return readText(new LineReader(bytes, reading), reading, named === 'mtx');
}

/** Matrix Market and Octave's files name themselves in the comments at their top. */
async function declaredFormat(reader: LineReader): Promise<'mtx' | 'octave' | undefined> {
  let [before, format] = ['', undefined as 'mtx' | 'octave' | undefined];
  await reader.each((line) => {
    if (reader.isRest) return false;
    const text = line.trim();
    if (isMatrixMarket(text)) format = 'mtx';
    else if (isOctave(before, text)) format = 'octave';
    before = text;
    return format === 'mtx' || !/^(?:[#%]|```)/.test(text);
  }, ANYWHERE);
  return format;
}

async function readText(
  reader: LineReader,
  reading: Reading,
  isNamedMarket: boolean,
): Promise<Matrix> {
  const format = await declaredFormat(reader.fromStart());
  if (format === 'octave') return readOctave(reader, reading);
  if (!format && (await isHarwellBoeing(reader.fromStart())))
    return readHarwellBoeing(reader, reading);
  // Without its banner, such a file would pass for a table of three columns.
  if (format === 'mtx' || isNamedMarket) return readMatrixMarket(reader, reading);
  const head = await firstCode(reader.fromStart());
  if (isJsonObject(head)) return readJsonObject(reader, reading);
  return isLiteral(head) ? readLiteral(reader, reading) : readTable(reader, reading);
}

async function readArchive(members: Member[], reading: Reading, depth: number): Promise<Matrix> {
  const foreign = foreignArchive(members.map(({ path }) => path));
  if (foreign) throw reading.fault(`the file is ${foreign}`);
  if (isSparseNpz(members)) return readSparseNpz(members, reading);

  const files = members.filter(({ path }) => !/\/$|(?:^|\/)(?:\.[^/]*$|__MACOSX\/)/.test(path));
  const wanted = MEMBER_KINDS.find((kind) => files.some(({ path }) => kind.test(path)));
  const stems = files.map(({ path }) =>
    path.slice(path.lastIndexOf('/') + 1).replace(/\.\w+(?:\.gz)?$/, ''),
  );
  const counts = new Map<string, number>();
  for (const stem of stems) counts.set(stem, (counts.get(stem) ?? 0) + 1);
  const { variable } = reading.options;
  const variables = files.map(({ path, bytes }, k): Variable => {
    const [isUnique, file] = [counts.get(stems[k]) === 1, path.slice(path.lastIndexOf('/') + 1)];
    const name = !isUnique || variable === path ? path : variable === file ? file : stems[k];
    const isAsked = name === variable;
    // If the archive has but one file, the variable may be one within that.
    const inner = (): Reading => reading.within(path, isAsked ? { variable: undefined } : {});
    return {
      name,
      kind: isAsked || wanted?.test(path) ? undefined : 'a note',
      read: async () => readBytes(await bytes(), inner(), depth + 1),
    };
  });
  const isContainer = variables.length === 1 && /\.(?:mat|npz)$/i.test(files[0].path);
  return isContainer ? variables[0].read() : readVariable(variables, reading);
}
