// Files that people pass by mistake, and how to get their matrix out.

import { MAGIC } from '../transfer/saved/layout.js';
import { latin1 } from './binary.js';
import { utf16Of } from './encoding.js';

const SHEET = 'Save the sheet as CSV.';
const UNPACK = 'Unpack it first; of the packers, gzip, zip and tar are read.';
const FROM_R = 'Write the matrix with write.csv.';
const FROM_PANDAS = 'Load it in Python, and write the matrix with numpy.save or to_csv.';
const MAT_7_3 = "a MAT-file of version 7.3, which is HDF5. Save it again with save(file, '-v7').";
const HDF5 =
  "in HDF5 format. Write the matrix with numpy.save, or in Octave with save('-v7', file).";

/** By their first bytes. */
const FOREIGN: [start: string, what: string][] = [
  ['MATLAB 7.3', MAT_7_3],
  ['\x89HDF', HDF5],
  ['Octave-1-', "in Octave's binary format. Save it again with save('-v7', file) or as text."],
  ['\xd0\xcf\x11\xe0', `an Excel workbook. ${SHEET}`],
  ['BZh9', `compressed with bzip2. ${UNPACK}`],
  ['\xfd7zXZ', `compressed with xz. ${UNPACK}`],
  ['\x28\xb5\x2f\xfd', `compressed with zstd. ${UNPACK}`],
  ['7z\xbc\xaf', `a 7z archive. ${UNPACK}`],
  ['Rar!\x1a', `a RAR archive. ${UNPACK}`],
  ['X\n\0\0\0', `R's .rds format. ${FROM_R}`],
  ['RDX2\n', `R's .RData format. ${FROM_R}`],
  ['RDX3\n', `R's .RData format. ${FROM_R}`],
  ['PAR1\x15', `in Parquet format. ${FROM_PANDAS}`],
  ['ARROW1\0', `in Arrow or Feather format. ${FROM_PANDAS}`],
  ...['\x02', '\x03', '\x04', '\x05'].map((protocol): [string, string] => [
    `\x80${protocol}`,
    `a Python pickle. ${FROM_PANDAS}`,
  ]),
  ['SQLite format', 'an SQLite database. Export the table as CSV.'],
  [MAGIC, 'saved factors. Open it with load.'],
  ['%PDF-', 'a PDF document. Copy the table into a text file.'],
  ['\x89PNG', 'a PNG image, and no table of numbers.'],
  ['\xff\xd8\xff', 'a JPEG image, and no table of numbers.'],
];

export function foreignFormat(bytes: Uint8Array): string | undefined {
  const head = latin1(bytes.subarray(0, 16));
  // HDF5 may begin after a block of the writer's own, where MATLAB names a version as it likes.
  const isHdf5 = latin1(bytes.subarray(512, 520)) === '\x89HDF\r\n\x1a\n';
  const hasVersion2 = ['\0\x02IM', '\x02\0MI'].includes(latin1(bytes.subarray(124, 128)));
  if (head.startsWith('MATLAB') && (isHdf5 || hasVersion2)) return MAT_7_3;
  // A tar archive has its first file at that place.
  if (isHdf5 && latin1(bytes.subarray(257, 262)) !== 'ustar') return HDF5;
  return FOREIGN.find(([start]) => head.startsWith(start))?.[1];
}

/** A stray control character does not make a text file binary. */
export function isBinary(bytes: Uint8Array): boolean {
  const head = bytes.subarray(0, 1024);
  const controls = head.filter(
    (byte) => byte < 9 || (byte > 13 && byte < 26) || (byte > 27 && byte < 32),
  ).length;
  return !utf16Of(bytes) && controls > 2 && controls > head.length / 25;
}

/** What a zip archive with these members is, if it is a document. */
export function foreignArchive(paths: string[]): string | undefined {
  if (paths.some((path) => path.startsWith('xl/'))) return `an Excel workbook (.xlsx). ${SHEET}`;
  if (paths.includes('content.xml')) return `an OpenDocument file (.ods). ${SHEET}`;
  if (paths.includes('[Content_Types].xml'))
    return 'an Office document. Copy the table into a text file.';
  return paths.some((path) => path.endsWith('/data.pkl'))
    ? `a PyTorch file. ${FROM_PANDAS}`
    : undefined;
}
