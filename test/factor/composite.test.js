// What a faulty device does to these tasks is tested in backend/gpu/driver.test.js.
import { expect, test } from 'vitest';
import { Matrix } from 'trilith';
import { heap } from '../../src/backend/cpu/heap.js';
import { stage } from '../../src/context/progress.js';
import { explicitQr } from '../../src/factor/composite/explicit-qr.js';
import { multiply } from '../../src/factor/composite/multiply.js';
import { compose, inDouble, onCpu, runTask } from '../../src/factor/composite/task.js';
import { published } from '../../src/matrix/matrix.js';
import { fromPlanes } from '../../src/matrix/planes.js';
import { readBack } from '../../src/transfer/download.js';
import { upload } from '../../src/transfer/upload.js';
import { inModes, MODES } from '../support/modes.js';
import { expectClose, integerMatrix, mapEntries, randomMatrix } from '../support/reference.js';

const [A, B, C] = [integerMatrix(9, 5, 1), integerMatrix(9, 7, 2), integerMatrix(7, 3, 3)];
const PRODUCT = A.transpose().times(B).times(C);

inModes('the tasks of a job', MODES, (env) => {
  const run = (work) => compose(env.options, env.dtype, work);

  test('a chain takes adjoints, real beside complex operands, and any scale', async () => {
    const [huge, tiny] = [A.scale(2 ** 600), fromPlanes(C.scale(2 ** -500), C.scale(2 ** -499))];
    const [found, info] = await run(async (job) => [
      published(await multiply(job, [huge, 'adjoint'], B, tiny)),
      job.info('chain'),
    ]);
    expectClose(found.re, PRODUCT.scale(2 ** 100), 4 * env.eps);
    expectClose(found.im, PRODUCT.scale(2 ** 101), 4 * env.eps);
    expect(info).toEqual({ backend: env.backend, precision: env.precision, method: 'chain' });
    const spoilt = await run((job) =>
      multiply(
        job,
        B,
        Matrix.zeros(7, 2).map(() => Infinity),
      ),
    );
    expect([...spoilt.data]).toEqual(new Array(18).fill(NaN));
  });

  test('QR keeps each column at its own scale, and pivots by size', async () => {
    const plain = randomMatrix(9, 4);
    const graded = mapEntries(plain, (value, i, j) => value * 2 ** (200 * j));
    const [full, pivoted] = await run(async (job) => [
      await explicitQr(job, graded, { full: true }),
      await explicitQr(
        job,
        mapEntries(plain, (value, i, j) => value * 100 ** j),
        { pivoting: true },
      ),
    ]);
    const whole = published(full.q).times(published(full.r));
    expectClose(
      mapEntries(whole, (value, i, j) => value * 2 ** (-200 * j)),
      plain,
      20 * env.eps,
    );
    expect([full.q.cols, pivoted.q.cols, pivoted.order]).toEqual([9, 4, [3, 2, 1, 0]]);
  });

  test('a task frees what it allocated, also if it fails, and nothing of the task around it', () =>
    run((job) =>
      runTask(job, { dtype: env.dtype }, async (outer) => {
        const held = await upload(outer.backend, A);
        const before = heap().bytesInUse;
        await multiply(outer, B, C);
        const failing = onCpu(outer, { isComplex: true }, (cpu) => {
          cpu.fill(cpu.allocate(50, 50), 1);
          throw new RangeError('Try another method.');
        });
        await expect(failing).rejects.toThrow(RangeError);
        expect([heap().bytesInUse, outer.scope]).toEqual([before, job.scope]);
        expectClose(published(await readBack(outer.backend, held)), A, 0);
      }),
    ));
});

test('a task reports only the progress that it is given, and honours an abort', async () => {
  const [seen, controller] = [[], new AbortController()];
  const options = { signal: controller.signal, onProgress: (fraction) => seen.push(fraction) };
  const call = compose(options, 'f64', async (job) => {
    await runTask(job, { dtype: 'f64' }, async (own) => own.progress(0.9));
    inDouble(job).progress(0.8);
    const half = stage(job.progress, 0, 0.5);
    await runTask(job, { dtype: 'f64' }, async (own) => own.progress(0.5), half);
    controller.abort(new RangeError('Enough.'));
    await multiply(job, B, C);
  });
  await expect(call).rejects.toThrow('Enough.');
  expect(seen).toEqual([0, 0.25]);
});
