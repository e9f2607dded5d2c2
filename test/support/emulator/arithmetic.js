// WGSL's operators and built-in functions, as JavaScript text. A value is `{ type, code }`.
import { arrayOf, commonScalar, SCALARS, vectorOf, withScalar } from './types.js';

/** What the text may use. */
export const PRELUDE = `const { fround, imul, clz32 } = Math;
const f32 = new Float32Array(1), i32 = new Int32Array(f32.buffer), u32 = new Uint32Array(f32.buffer);`;

const isFloat = (scalar) => scalar === 'f32' || scalar === 'float';
const indices = (count) => Array.from({ length: count }, (_, k) => k);
const WRAPS = { f32: 'fround(#)', i32: '((#)|0)', u32: '((#)>>>0)', bool: '!!(#)' };
const wrapped = (scalar, code) => (WRAPS[scalar] ?? '(#)').split('#').join(code);

function operated(operator, scalar, a, b) {
  if (/^([<>]=?|[=!]=|&&|\|\|)$/.test(operator)) return `(${a} ${operator} ${b})`;
  if (isFloat(scalar)) return wrapped(scalar, `${a} ${operator} ${b}`);
  if (operator === '/') return wrapped(scalar, `Math.trunc(${a} / (${b} || 1))`);
  if (operator === '*' && scalar !== 'int') return wrapped(scalar, `imul(${a}, ${b})`);
  if (operator === '<<' && scalar === 'int') return `(${a} * 2 ** ${b})`;
  return wrapped(scalar, `${a} ${operator === '>>' && scalar === 'u32' ? '>>>' : operator} ${b}`);
}

function cast(from, to, code) {
  if (from === to) return code;
  if (!isFloat(from) || !/^[iu]32$/.test(to)) return wrapped(to, `+${code}`);
  const [least, most] = to === 'i32' ? [-(2 ** 31), 2 ** 31 - 128] : [0, 2 ** 32 - 256];
  return wrapped(to, `Math.min(Math.max(${code}, ${least}), ${most})`);
}

const fromMath = (name) => [name, (...args) => `Math.${name}(${args})`];
/** Those that work on each component. */
const FUNCTIONS = {
  ...Object.fromEntries('abs ceil floor log2 max min sign sqrt trunc'.split(' ').map(fromMath)),
  clamp: (x, least, most) => `Math.min(Math.max(${x}, ${least}), ${most})`,
  countLeadingZeros: (x) => `clz32(${x})`,
  countOneBits: (x) => `(${x} >>> 0).toString(2).replaceAll('0', '').length`,
  exp2: (x) => `2 ** ${x}`,
  firstLeadingBit: (x) => `31 - clz32(${x} < 0 ? ~${x} : ${x})`,
  firstTrailingBit: (x) => `31 - clz32(${x} & -${x})`,
  fma: (x, y, z) => `${x} * ${y} + ${z}`,
  inverseSqrt: (x) => `1 / Math.sqrt(${x})`,
  round: (x) => `Math.abs(${x} % 1) === 0.5 ? 2 * Math.round(${x} / 2) : Math.round(${x})`,
};

/** `define` gives a name to a piece of JavaScript. */
export function arithmetic(define) {
  /** Calls a function that `body` writes from the names of its arguments, so that each is evaluated once. */
  function through(values, body) {
    const named = values.map(({ type }, k) => ({ type, code: `x${k}` }));
    const { type, code } = body(...named);
    const name = define(`(${named.map((value) => value.code)}) => ${code}`);
    return { type, code: `${name}(${values.map((value) => value.code)})` };
  }

  const partOf = ({ type, code }, k) => ({ type: type.part, code: `${code}[${k}]` });
  const spread = (value) => indices(value.type.count).map((k) => partOf(value, k));
  const listOf = (type, parts) => ({ type, code: `[${parts.map(({ code }) => code)}]` });

  /** Applies `rule` to each component. A scalar serves for all. */
  function mapped(values, scalar, rule) {
    const shape = values.find(({ type }) => type.part)?.type;
    if (!shape) return { type: SCALARS[scalar], code: rule(...values.map(({ code }) => code)) };
    return through(values, (...named) => {
      const at = (k) => named.map((value) => (value.type.part ? partOf(value, k) : value));
      const parts = indices(shape.count).map((k) => mapped(at(k), scalar, rule));
      return listOf(withScalar(shape, scalar), parts);
    });
  }

  function converted(value, scalar) {
    const from = value.type.scalar;
    return from === scalar ? value : mapped([value], scalar, (code) => cast(from, scalar, code));
  }

  function unified(values) {
    const scalar = commonScalar(values.map(({ type }) => type));
    return [scalar, values.map((value) => converted(value, scalar))];
  }

  const joined = (operator, values) => values.reduce((x, y) => binary(operator, x, y));

  function matrixProduct(x, y) {
    if (x.type.kind === 'vector') return construct(spread(y).map((column) => dot(x, column)));
    if (y.type.kind === 'matrix') return construct(spread(y).map((z) => binary('*', x, z)));
    const terms = spread(x).map((column, k) => binary('*', column, partOf(y, k)));
    return joined('+', terms);
  }

  function binary(operator, left, right) {
    const types = [left.type, right.type];
    if (operator === '*' && types.every(({ part }) => part) && types.some(({ part }) => part.part))
      return through([left, right], matrixProduct);
    const isShift = operator === '<<' || operator === '>>';
    const [scalar, values] = isShift ? [left.type.scalar, [left, right]] : unified([left, right]);
    const result = /^([<>]=?|[=!]=)$/.test(operator) ? 'bool' : scalar;
    return mapped(values, result, (a, b) => operated(operator, scalar, a, b));
  }

  function unary(operator, value) {
    const { scalar } = value.type;
    return mapped([value], scalar, (code) => wrapped(scalar, `${operator} ${code}`));
  }

  const dot = (x, y) => through([binary('*', x, y)], (terms) => joined('+', spread(terms)));

  /** A vector of these scalars, or a matrix of these columns. */
  function construct(parts) {
    const [{ type }, count] = [parts[0], parts.length];
    return listOf(type.part ? arrayOf(count, type, 'matrix') : vectorOf(count, type), parts);
  }

  /** From scalars and shorter vectors, or from one scalar for all. */
  function vector(type, values) {
    const given = values.map((value) => converted(value, type.scalar));
    if (given.length === type.count) return listOf(type, given);
    return through(given, (...named) => {
      const parts = named.flatMap((value) => (value.type.part ? spread(value) : value));
      return listOf(type, parts.length === 1 ? Array(type.count).fill(parts[0]) : parts);
    });
  }

  function swizzle(value, places) {
    return through([value], (named) => construct(places.map((k) => partOf(named, k))));
  }

  function bitcast(value, scalar) {
    const from = { int: 'u32', float: 'f32' }[value.type.scalar] ?? value.type.scalar;
    return mapped([value], scalar, (code) => `(${from}[0] = ${code}, ${scalar}[0])`);
  }

  const folded = (operator) => (value) =>
    value.type.part ? through([value], (named) => joined(operator, spread(named))) : value;

  const others = {
    all: folded('&&'),
    any: folded('||'),
    dot,
    // Both choices are evaluated, so both count as read.
    select(no, yes, condition) {
      const [scalar, choices] = unified([no, yes]);
      return through([...choices, condition], (x, y, which) =>
        which.type.part
          ? mapped([x, y, which], scalar, (a, b, c) => `(${c} ? ${b} : ${a})`)
          : { type: x.type, code: `${which.code} ? ${y.code} : ${x.code}` },
      );
    },
    transpose: (value) =>
      through([value], (matrix) => {
        const rowOf = (k) => construct(spread(matrix).map((column) => partOf(column, k)));
        return construct(indices(matrix.type.part.count).map(rowOf));
      }),
  };

  function builtin(name, args) {
    if (Object.hasOwn(others, name)) return others[name](...args);
    if (!Object.hasOwn(FUNCTIONS, name)) throw new Error(`The emulator has no function ${name}.`);
    const [scalar, values] = unified(args);
    const rule = (...codes) => wrapped(scalar, FUNCTIONS[name](...codes));
    return through(values, (...named) => mapped(named, scalar, rule));
  }

  return { binary, bitcast, builtin, converted, listOf, swizzle, unary, vector };
}
