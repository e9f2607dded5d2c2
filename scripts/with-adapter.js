// Runs Node on the given arguments, with a software WebGPU adapter if the machine has no other.
import { spawnSync } from 'node:child_process';
import { adapterEnvironment } from './software-adapter.js';

const env = { ...process.env, ...adapterEnvironment() };
const { status } = spawnSync(process.execPath, process.argv.slice(2), { env, stdio: 'inherit' });
process.exitCode = status ?? 1;
