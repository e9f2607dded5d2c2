import { createContext } from 'trilith';
import type { Runners } from './contender.js';
import { runnersFor } from './trilith.js';

export async function load(): Promise<Runners> {
  return runnersFor({ context: await createContext({ backend: 'cpu', threads: 1 }) }, 'f64');
}
