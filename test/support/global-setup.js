import { adapterEnvironment } from '../../scripts/software-adapter.js';

/** The test workers inherit this environment. */
export default function setup() {
  Object.assign(process.env, adapterEnvironment());
}
