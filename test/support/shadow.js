// Repeats awaited calls in `trilith/sync`, and notes where the two outcomes differ in any bit.
import { isDeepStrictEqual } from 'node:util';
import { isBlob } from '../../src/matrix/tags.js';

export const shadowing = { compared: 0, differences: [] };

/** A test gets one object with methods for the two that the libraries gave. */
const pairs = new WeakMap();

const isObject = (value) => typeof value === 'object' && value !== null;
const isPlain = (value) => isObject(value) && Object.getPrototypeOf(value) === Object.prototype;
const hasMethods = (value) => typeof value?.dispose === 'function';

/** A callback may count its calls or wait, and only the awaited library has devices and tensors. */
function isForBoth(value) {
  if (pairs.has(value)) return !!pairs.get(value).sync;
  if (typeof value === 'function') return false;
  if (value?.checkAlive) return value.backend !== 'gpu' && value.double !== 'gpu';
  if (hasMethods(value) || value?.then || value?.download || isBlob(value)) return false;
  if (!isPlain(value))
    return !(Array.isArray(value) && value.slice(0, 4).some((it) => !isForBoth(it)));
  const { onDevice, signal, out, ...rest } = value;
  delete rest.onProgress;
  delete rest.select;
  return !(onDevice || signal || out) && Object.values(rest).every(isForBoth);
}

const forSync = (value) =>
  pairs.get(value)?.sync ??
  (isPlain(value) && typeof value.onProgress === 'function'
    ? { ...value, onProgress: undefined }
    : value);

function outcomeOf(call) {
  try {
    return { value: call() };
  } catch (error) {
    return { error };
  }
}

/** Of an object with methods, what can be seen without calling one. */
function visible({ value, error }) {
  if (error) return [error.constructor, error.message, { ...error }];
  return hasMethods(value) ? [value.info, value.permutation, value.rank, value.inertia] : value;
}

/** Gives the awaited call's value, or throws its error. */
function compared(name, awaited, sync) {
  shadowing.compared++;
  const isSame = isDeepStrictEqual(visible(awaited), visible(sync));
  if (!isSame) shadowing.differences.push({ name, awaited: visible(awaited), sync: visible(sync) });
  if ('error' in awaited) throw awaited.error;
  return isSame && hasMethods(awaited.value)
    ? paired(name, awaited.value, sync.value)
    : awaited.value;
}

/** `onMiss` is told of a call that only the awaited library got. */
function shadow(name, awaitedCall, syncCall, onMiss) {
  const both = (...args) => {
    const result = awaitedCall(...args.map((arg) => pairs.get(arg)?.awaited ?? arg));
    if (!result?.then) return result;
    if (!args.every(isForBoth)) {
      onMiss?.();
      return result;
    }
    const sync = outcomeOf(() => syncCall(...args.map(forSync)));
    return result.then(
      (value) => compared(name, { value }, sync),
      (error) => compared(name, { error }, sync),
    );
  };
  return Object.defineProperty(both, 'name', { value: name });
}

function paired(name, awaited, sync) {
  const pair = { awaited, sync };
  // A call that one of them missed may have changed the other.
  const part = () => {
    sync.dispose();
    pair.sync = undefined;
  };
  const proxy = new Proxy(awaited, {
    get(_, key) {
      const member = awaited[key];
      if (typeof member !== 'function' || key === 'constructor') return member;
      if (key === 'dispose' || key === Symbol.dispose) part();
      const own = member.bind(awaited);
      return pair.sync ? shadow(`${name}.${key}`, own, sync[key].bind(sync), part) : own;
    },
  });
  pairs.set(proxy, pair);
  return proxy;
}

/** A context and a profile describe the machine, and so differ. */
const OWN_TO_EACH = ['createContext', 'tune'];

export function shadowed(awaited, sync) {
  return Object.fromEntries(
    Object.entries(awaited).map(([name, call]) => {
      const isCall = /^[a-z]/.test(name) && call !== sync[name] && !OWN_TO_EACH.includes(name);
      return [name, isCall ? shadow(name, call, sync[name]) : call];
    }),
  );
}
