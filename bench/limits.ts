import { createContext } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { measureRates, type Rates } from '../src/doctor/rates.js';

export interface Limits extends Rates {
  /** Of one entry, through Trilith. */
  readbackMs: number;
}

export async function measureLimits(device: GPUDevice): Promise<Limits> {
  return { ...(await measureRates(device)), readbackMs: await readbackMs(device) };
}

async function readbackMs(device: GPUDevice): Promise<number> {
  using context = await createContext({ backend: 'gpu', device });
  using entry = await DeviceMatrix.upload([1], { context });
  await entry.download();
  const [start, count] = [performance.now(), 30];
  for (let round = 0; round < count; round++) await entry.download();
  return (performance.now() - start) / count;
}
