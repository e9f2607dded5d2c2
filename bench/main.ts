import { createContext } from 'trilith';
import { CASES } from './cases.js';
import { CONTENDERS } from './contenders/index.js';
import { runSuite } from './suite.js';

const context = await createContext();
const { adapter } = context;
context.dispose();

// What scripts/bench.js drives.
Object.assign(window, {
  bench: { adapter, cases: Object.keys(CASES), contenders: Object.keys(CONTENDERS), runSuite },
});
