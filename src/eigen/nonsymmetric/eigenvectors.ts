import type { Backend, Fingerprint } from '../../backend/backend.js';
import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { Scope } from '../../backend/scope.js';
import type { Progress } from '../../context/progress.js';
import { permuteColumns } from '../../factor/permutation.js';
import type { Balanced } from '../../factor/scaling/balance.js';
import { columnData, denseColumns, indices, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { ComplexMatrix, wrapped, type Matrix } from '../../matrix/matrix.js';
import { adjointReader } from '../../matrix/planes.js';
import { normalizingShift, timesPowerOfTwo } from '../../matrix/powers.js';
import type { Complex } from '../../matrix/scalar.js';
import { convertColumns } from '../../transfer/convert.js';
import { readBack } from '../../transfer/download.js';
import { inColumnSteps, pacedMatrix } from '../../transfer/passes.js';
import { expectEquation, probeOf } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import { writeEigenvectors } from './quasi-triangular.js';
import type { SchurForm } from './schur-form.js';
import { pairsOf } from './schur-window.js';

const STRIP = 240;

/**
 * The adjoint with its rows and columns in reverse order, which is upper quasi-triangular again.
 */
export function flipped(scope: Scope, t: Dense): Promise<Dense> {
  const [n, entry] = [t.rows, adjointReader(t)];
  return pacedMatrix(scope, n, n, t, (i, j, part) => entry(n - 1 - i, n - 1 - j, part));
}

/**
 * Unit eigenvectors of the original matrix. `cpu` is in f64, and `image` is the fingerprint of a Z on a device.
 * For the left vectors it reverses the columns of Z and `image` in place, so those have to come last.
 */
export async function eigenvectorsOf(
  cpu: HostBackend,
  form: SchurForm,
  balanced: Balanced,
  isLeft: boolean,
  progress: Progress,
  image?: Fingerprint,
): Promise<Complex<Dense>> {
  const { order: n, h } = form;
  const { backend, z } = form.vectors!;
  const { scope, dtype } = backend;
  const t = scope.host(n, n, cpu);
  const source = isLeft ? await flipped(scope, h) : h;
  await inColumnSteps(scope, t, (from, to) =>
    convertColumns(source, from, to, {}, denseColumns(t, from, to)),
  );
  if (isLeft && image)
    for (const part of [image.values.subarray(0, n), image.values.subarray(n), image.sizes])
      part.reverse();
  if (isLeft) permuteColumns(backend, z, indices(n).reverse());
  const im = pairsOf(t);
  const [strip, product] = [scope.host(n, STRIP + 2, cpu), backend.allocate(n, STRIP + 1)];
  const result = { re: zeros(n, n, { dtype: h.dtype }), im: zeros(n, n, { dtype: h.dtype }) };
  const store = storing(
    result,
    balanced.order,
    balanced.exponents.map((exponent) => (isLeft ? -exponent : exponent)),
  );

  for (let from = 0, to: number; from < n; from = to) {
    to = Math.min(n, from + STRIP);
    if (im[to] < 0) to++;
    const leaders = indices(to).filter((k) => k >= from && !(im[k] < 0));
    await writeEigenvectors(cpu, t, im, [from, to], 2 * ROUNDOFF[dtype], strip);
    const x = await upload(backend, denseColumns(strip, 0, to - from));
    backend.gemm(1, z.colRange(0, to), x.rowRange(0, to), 0, product.colRange(0, x.cols));
    const packed = await readBack(backend, product.colRange(0, x.cols), { toHeap: true });
    backend.free(x);
    if (image) await verifyEigenvectors(backend, image, denseColumns(strip, 0, x.cols), packed);
    await scope.each(leaders, (k) => {
      const size = im[k] > 0 ? 2 : 1;
      // Of a real pair, the adjoint's vector is that of the conjugate eigenvalue.
      store(
        denseColumns(packed, k - from, k - from + size),
        isLeft ? n - k - size : k,
        isLeft && !t.isComplex ? -1 : 1,
      );
    });
    scope.free(packed);
    progress((to / n) ** 2);
  }
  scope.free(t, strip);
  backend.free(product);
  return result;
}

/** Checks that `vectors` is Z·X, for the fingerprint of Z. */
function verifyEigenvectors(
  backend: Backend,
  image: Fingerprint,
  x: Dense,
  vectors: Dense,
): Promise<void> {
  return expectEquation(backend, 'set of eigenvectors', [image, x], [probeOf(x.rows), vectors]);
}

/**
 * Gives a function that stores an eigenvector in column `col` of `result`. That undoes the balancing, and makes the
 * length 1 and the largest entry real. A vector of a real pair comes as two columns, and its conjugate is stored next to it.
 */
export function storing(
  result: Complex<Dense>,
  order: number[],
  exponents: Int32Array,
): (parts: Dense, col: number, sign: number) => void {
  const n = order.length;
  const [re, im] = [new Float64Array(n), new Float64Array(n)];
  const isBalanced = exponents.some(Boolean);
  return ({ cols: size, data }, col, sign) => {
    re.set(data.subarray(0, n));
    if (data.length > n) im.set(data.subarray(n));
    else im.fill(0);
    if (isBalanced) {
      const shift = normalizingShift(
        re.map((value, i) => Math.abs(value) + Math.abs(im[i])),
        exponents,
      );
      for (const plane of [re, im])
        for (let i = 0; i < n; i++) plane[i] = timesPowerOfTwo(plane[i], exponents[i] + shift);
    }
    // The largest entry is near 1 by now, so the squares are in range.
    let [top, largest, total] = [0, 0, 0];
    for (let i = 0; i < n; i++) {
      const square = re[i] * re[i] + im[i] * im[i];
      total += square;
      if (square > largest) [top, largest] = [i, square];
    }
    const divisor = Math.sqrt(largest) * Math.sqrt(total);
    const [c, s] = [re[top] / divisor, im[top] / divisor];
    for (let j = col; j < col + size; j++, sign = -sign) {
      const [real, imaginary] = [columnData(result.re, j), columnData(result.im, j)];
      for (let i = 0; i < n; i++) {
        real[order[i]] = c * re[i] + s * im[i];
        imaginary[order[i]] = i === top ? 0 : sign * (c * im[i] - s * re[i]) + 0;
      }
    }
  };
}

/** Real input gets a plain pair of matrices. */
export function publishedPlanes(planes: Complex<Dense>, isComplex?: boolean): Complex<Matrix> {
  const [re, im] = [wrapped(planes.re), wrapped(planes.im)];
  return isComplex ? new ComplexMatrix(re, im) : { re, im };
}
