import { CASES } from './cases.js';
import { OURS, PEERS } from './contenders/index.js';
import { PLANS, trialsOf } from './plans.js';
import { runSuite } from './suite.js';
import { limitsOf, stagesOf, tableOf } from './table.js';

// What scripts/bench.js drives.
const names = { cases: Object.keys(CASES), contenders: Object.keys({ ...OURS, ...PEERS }) };
Object.assign(window, { bench: { names, PLANS, trialsOf, runSuite, tableOf, stagesOf, limitsOf } });
