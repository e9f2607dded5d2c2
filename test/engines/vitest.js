// As much of Vitest as the suites use, for engines in which Vitest itself does not run.
import * as matchers from '@vitest/expect';
import * as chai from 'chai';

const {
  ASYMMETRIC_MATCHERS_OBJECT,
  GLOBAL_EXPECT,
  JestAsymmetricMatchers,
  JestChaiExpect,
  JestExtend,
} = matchers;
[JestExtend, JestChaiExpect, JestAsymmetricMatchers].forEach((plugin) => chai.use(plugin));

export const expect = Object.assign(
  (value, message) => chai.expect(value, message),
  chai.expect,
  globalThis[ASYMMETRIC_MATCHERS_OBJECT],
);
globalThis[GLOBAL_EXPECT] = expect;
matchers.setState({}, expect);
chai.expect.extend(expect, matchers.customMatchers);

const newSuite = (title) => ({
  title,
  children: [],
  beforeAll: [],
  afterAll: [],
  beforeEach: [],
  afterEach: [],
});
const root = newSuite('');
let current = root;

export const [beforeAll, afterAll, beforeEach, afterEach] = [
  'beforeAll',
  'afterAll',
  'beforeEach',
  'afterEach',
].map((kind) => (hook) => current[kind].push(hook));

export function describe(title, declare) {
  const [parent, suite] = [current, newSuite(title)];
  parent.children.push((current = suite));
  declare();
  current = parent;
}

/** Only within a suite, whose own tests these become. */
describe.each = (cases) => (_, declare) =>
  cases.forEach((item) => declare(...(Array.isArray(item) ? item : [item])));

export function test(title, body) {
  current.children.push({ title, body });
}

test.each = (cases) => (title, body) =>
  cases.forEach((item, k) =>
    test(`${title} #${k}`, () => body(...(Array.isArray(item) ? item : [item]))),
  );

/** Runs the suites whose titles match, and returns the count of passes and the failures. */
export async function runTests(pattern) {
  const outcome = { passed: 0, failures: [] };
  const attempt = async (title, steps) => {
    try {
      for (const step of steps) await step();
      return true;
    } catch (error) {
      outcome.failures.push(`${title}: ${error?.message ?? error}`);
      return false;
    }
  };
  for (const suite of root.children.filter(
    ({ title, children }) => children && pattern.test(title),
  )) {
    if (!(await attempt(suite.title, suite.beforeAll))) continue;
    for (const { title, body } of suite.children) {
      const hasPassed = await attempt(`${suite.title} > ${title}`, [
        ...suite.beforeEach,
        body,
        ...suite.afterEach,
      ]);
      outcome.passed += hasPassed;
    }
    await attempt(suite.title, suite.afterAll);
  }
  return outcome;
}
