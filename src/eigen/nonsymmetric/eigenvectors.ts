import type { Scope } from '../../backend/scope.js';
import type { Progress } from '../../context/progress.js';
import { permuteColumns } from '../../factor/permutation.js';
import { columnData, denseColumns, euclidean, indices, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { Matrix } from '../../matrix/matrix.js';
import { normalizingShift, timesPowerOfTwo } from '../../matrix/powers.js';
import { convertColumns } from '../../transfer/convert.js';
import { readBack } from '../../transfer/download.js';
import { inColumnSteps, pacedMatrix } from '../../transfer/passes.js';
import { confirmEquation, probeOf } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import type { Balanced } from './balance.js';
import { writeEigenvector } from './quasi-triangular.js';
import { spectrumOf, type SchurForm } from './schur-form.js';
import type { Complex } from './schur.js';

const STRIP = 240;

/**
 * The transpose with its rows and columns in reverse order, which is upper quasi-triangular again.
 */
export function flipped(scope: Scope, t: Dense): Promise<Matrix> {
  const n = t.rows;
  return pacedMatrix(scope, n, n, t.dtype, (i, j) => t.data[n - 1 - j + (n - 1 - i) * n]);
}

/** Unit eigenvectors of the original matrix. For the left ones it reverses the columns of Z. */
export async function eigenvectorsOf(
  form: SchurForm,
  balanced: Balanced,
  isLeft: boolean,
  progress: Progress,
): Promise<Complex<Matrix>> {
  const { order: n, h } = form;
  const { backend, z } = form.vectors!;
  const { scope, dtype } = backend;
  const t = scope.host(n, n, 'f64');
  const source = isLeft ? await flipped(scope, h) : h;
  await inColumnSteps(scope, t, (from, to) =>
    convertColumns(source, from, to, {}, denseColumns(t, from, to)),
  );
  const image = await form.confirmed();
  if (isLeft) for (const part of [image?.values, image?.sizes]) part?.reverse();
  if (isLeft) permuteColumns(backend, z, indices(n).reverse());
  const { im } = spectrumOf(t);
  const [strip, product] = [scope.host(n, STRIP + 2, 'f64'), backend.allocate(n, STRIP + 1)];
  const result = { re: Matrix.zeros(n, n, h), im: Matrix.zeros(n, n, h) };
  const exponents = balanced.exponents.map((exponent) => (isLeft ? -exponent : exponent));

  for (let from = 0, to = 0; from < n; from = to) {
    to = Math.min(n, from + STRIP);
    if (im[to] < 0) to++;
    const leaders = indices(to).filter((k) => k >= from && !(im[k] < 0));
    await scope.each(leaders, (k) =>
      writeEigenvector(t, k, im[k] > 0 ? 2 : 1, 2 * ROUNDOFF[dtype], strip, k - from),
    );
    const x = await upload(backend, denseColumns(strip, 0, to - from));
    backend.gemm(1, z.colRange(0, to), x.rowRange(0, to), 0, product.colRange(0, x.cols));
    const packed = await readBack(backend, product.colRange(0, x.cols));
    backend.free(x);
    if (image)
      await confirmEquation(
        scope,
        'set of eigenvectors',
        [image, denseColumns(strip, 0, x.cols)],
        [probeOf(n), packed],
      );
    await scope.each(leaders, (k) => {
      const size = im[k] > 0 ? 2 : 1;
      const vector = normalized(denseColumns(packed, k - from, k - from + size), exponents);
      // A left eigenvector is the conjugate of the transpose's right one.
      store(result, vector, balanced.order, isLeft ? n - k - size : k, size, isLeft ? -1 : 1);
    });
    progress((to / n) ** 2);
  }
  scope.free(t, strip);
  backend.free(product);
  return result;
}

/**
 * Undoes the balancing of a vector given as one or two columns; makes its length 1 and its largest
 * entry real.
 */
export function normalized(parts: Dense, exponents: Int32Array): Complex<Float64Array> {
  const n = parts.rows;
  const planes = [
    columnData(parts, 0),
    parts.cols === 2 ? columnData(parts, 1) : new Float64Array(n),
  ];
  const shift = normalizingShift(
    planes[0].map((value, i) => Math.abs(value) + Math.abs(planes[1][i])),
    exponents,
  );
  const [re, im] = planes.map((plane) =>
    new Float64Array(n).map((_, i) => timesPowerOfTwo(plane[i], exponents[i] + shift)),
  );
  let top = 0;
  for (let i = 0; i < n; i++) if (re[i] ** 2 + im[i] ** 2 > re[top] ** 2 + im[top] ** 2) top = i;
  const divisor = Math.hypot(re[top], im[top]) * Math.hypot(euclidean(re), euclidean(im));
  const [c, s] = [re[top] / divisor, im[top] / divisor];
  for (let i = 0; i < n; i++) {
    const real = c * re[i] + s * im[i];
    im[i] = i === top ? 0 : c * im[i] - s * re[i];
    re[i] = real;
  }
  return { re, im };
}

/** Writes a vector to column `col` and, for a pair, its conjugate to the next. */
export function store(
  result: Complex<Matrix>,
  { re, im }: Complex<Float64Array>,
  order: number[],
  col: number,
  size: number,
  sign: number,
): void {
  for (let j = col; j < col + size; j++, sign = -sign) {
    const [real, imaginary] = [columnData(result.re, j), columnData(result.im, j)];
    for (let i = 0; i < order.length; i++) {
      real[order[i]] = re[i];
      imaginary[order[i]] = sign * im[i] || 0;
    }
  }
}
