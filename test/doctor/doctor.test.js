// The doctor has to find each fault that the library would otherwise work around.
import { afterEach, beforeAll, expect, test } from 'vitest';
import { ArgumentError } from 'trilith';
import { checkRoutine } from '../../src/doctor/accuracy.js';
import { examine } from '../../src/doctor/examine.js';
import { Patient } from '../../src/doctor/patient.js';
import { routines } from '../../src/doctor/routines.js';
import { formatReport } from '../../src/doctor/text.js';
import { faultyDriver, skipsLast } from '../support/faulty-driver.js';

let driver;
beforeAll(async () => {
  driver = await faultyDriver();
});
afterEach(() => (driver.fault = undefined));

const examined = (only, options) =>
  examine({ version: '1.2.3', device: driver.device, only, ...options });
const faults = (checks) => checks.filter(({ fault }) => fault);

test('a sound device passes under both strategies, with rising progress', async () => {
  const fractions = [];
  const report = await examined(['fill', 'cholesky, f32'], {
    onProgress: (fraction) => fractions.push(fraction),
  });
  expect(report).toMatchObject({ isSound: true, isPartial: true, speed: null });
  expect(report.kernels.map(({ name }) => name)).toEqual(['fill f32', 'fill f64']);
  expect(report.routines.map(({ panels }) => panels)).toEqual(['cpu', 'gpu']);
  for (const { ratio } of report.routines) expect(ratio).toSatisfy((x) => x > 0 && x < 1);
  expect(fractions).toEqual([0.25, 0.5, 0.75, 1]);
  expect(formatReport(report)).toMatch(/^Trilith 1.2.3 doctor[^]*only 4 of the checks[^]*Not run/);
});

test('no spare hides a GEMM kernel that fails, and a faulty device is not timed', async () => {
  // The tile that this adapter gets is of one family, and its spare of the other.
  driver.compiled.length = 0;
  await examined(['matmul, f32']);
  const shader = driver.compiled.find((label) => label.startsWith('gemm'));
  driver.fault = skipsLast(new RegExp(shader));
  const report = await examined([`${shader} f32`, 'matmul, f32', 'speed']);
  expect(report).toMatchObject({ isSound: false, speed: null });
  for (const checks of [report.kernels, report.routines])
    expect(checks[0].fault).toContain(`${shader} failed its test`);
  expect(formatReport(report)).toMatch(
    /NOT sound[^]*Faults[^]*matmul, f32, order 275[^]*FAILED[^]*measurements, since/,
  );
});

test('a fault in a panel shows under its strategy alone', async () => {
  driver.fault = skipsLast(/cholesky-block/);
  const { routines: checks } = await examined(['cholesky, f32']);
  expect(faults(checks)).toMatchObject([
    { panels: 'gpu', fault: expect.stringMatching(/cholesky-block/) },
  ]);
});

test('a kernel with subgroups is tested apart from the plain one', async () => {
  const { device } = await faultyDriver('hardware');
  const compile = device.createShaderModule.bind(device);
  for (const spoilsSubgroups of [true, false]) {
    device.createShaderModule = ({ label, code }) => {
      const isSpoiled = label === 'survey' && code.includes('subgroups') === spoilsSubgroups;
      return compile({ label, code: isSpoiled ? 'nonsense' : code });
    };
    const { kernels } = await examined(['survey f32'], { device });
    expect(kernels).toHaveLength(2);
    expect(faults(kernels).map(({ name }) => name.includes('SUBGROUPS'))).toEqual([
      spoilsSubgroups,
    ]);
  }
});

test('a shader that does not compile is named', async () => {
  const { device } = await faultyDriver();
  const compile = device.createShaderModule.bind(device);
  device.createShaderModule = ({ label, code }) =>
    compile({ label, code: label === 'chain' ? 'nonsense' : code });
  const { kernels } = await examined(['chain', 'copy f32'], { device });
  expect(faults(kernels)).toEqual([
    { name: 'chain f32', hasOwnTest: true, fault: expect.stringMatching(/did not compile/) },
  ]);
});

test('a device that is lost on the way ends in a report', async () => {
  const { device } = await faultyDriver();
  const onProgress = () => device.destroy();
  const report = await examined(['fill f32', 'matmul, f32'], { device, onProgress });
  expect([report.isSound, faults(report.routines).length]).toEqual([false, 1]);
});

test('a name that picks nothing is refused', async () => {
  await expect(examined(['fill', 'nothing'])).rejects.toThrow(ArgumentError);
});

test('a kernel that goes bad after its test is not covered up', async () => {
  const patient = await Patient.admit(driver.device);
  const routineOf = (wanted) => routines().find(({ name }) => name === wanted);
  for (const [name, shader, fault] of [
    ['solve, f32 to f64', /^residual/, /host had to take over/],
    ['lu, f32', /^tournament/, /fall back|GPU/],
  ]) {
    expect((await checkRoutine(patient, routineOf(name), 'gpu')).fault).toBeNull();
    driver.fault = skipsLast(shader);
    expect((await checkRoutine(patient, routineOf(name), 'gpu')).fault).toMatch(fault);
    driver.fault = undefined;
  }

  // A result with an error that only the ratio can see, and one that came another way.
  const cholesky = routineOf('cholesky, f32');
  const inDouble = { ...cholesky, format: { dtype: 'f64' } };
  expect(await checkRoutine(patient, inDouble, 'cpu')).toMatchObject({
    ratio: expect.toSatisfy((ratio) => ratio > 1e5),
    fault: expect.stringMatching(/times that of rounding/),
  });
  const elsewhere = { ...cholesky, run: () => cholesky.run(patient.cpu) };
  expect((await checkRoutine(patient, elsewhere, 'gpu')).fault).toBe('It ran on the CPU.');
  const relabelled = (change) => ({
    ...cholesky,
    async run(context) {
      const attempt = await cholesky.run(context);
      return { ...attempt, info: { ...attempt.info, ...change } };
    },
  });
  for (const [change, fault] of [
    [{ panels: 'gpu' }, 'Its panels did not run on the CPU.'],
    [{ fallback: 'growth' }, 'It had to fall back: growth'],
  ])
    expect((await checkRoutine(patient, relabelled(change), 'cpu')).fault).toBe(fault);
  patient.discharge();
});
