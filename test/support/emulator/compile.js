// Turns a WGSL module into JavaScript. A function that waits for other invocations becomes a
// generator, and each access to shared memory is told to its `Memory`.
import { arithmetic, PRELUDE } from './arithmetic.js';
import { parse } from './parse.js';
import { SUBGROUP_OPERATIONS } from './subgroups.js';
import * as types from './types.js';

const { arrayOf, concrete, copyOf, isUnit, partsOf, SCALARS, vectorOf, zeroOf } = types;

const BARRIERS = { workgroupBarrier: 'workgroup', storageBarrier: 'storage' };
const SUFFIXES = { f: 'f32', i: 'i32', u: 'u32' };
/** What each atomic operation stores. */
const ATOMICS = {
  Store: 'value',
  Exchange: 'value',
  Add: 'old + value',
  Sub: 'old - value',
  And: 'old & value',
  Or: 'old | value',
  Xor: 'old ^ value',
  Max: 'Math.max(old, value)',
  Min: 'Math.min(old, value)',
};

const isPointer = (node) => node?.kind === 'unary' && node.operator === '&';

function literal(text) {
  if (/^[tf]/.test(text)) return { type: SCALARS.bool, code: text };
  const [, whole, fraction, power] = /^0x(\w*)\.?(\w*)p([+-]?\d+)/i.exec(text) ?? [];
  const isHexInteger = /^0x/i.test(text) && !power;
  const suffix = (isHexInteger ? /[iu]$/ : /[fiu]$/).exec(text)?.[0] ?? '';
  const value = power
    ? parseInt(whole + fraction, 16) * 2 ** (power - 4 * fraction.length)
    : Number(text.slice(0, text.length - suffix.length));
  const scalar = SUFFIXES[suffix] ?? (!isHexInteger && /[.ep]/i.test(text) ? 'float' : 'int');
  return { type: SCALARS[scalar], code: String(scalar === 'f32' ? Math.fround(value) : value) };
}

/**
 * Gives the module's shared `variables`, the `sites` that access them, the `size` of a workgroup, the
 * `builtins` that `main` takes, and `link(memories, invocation)`, which gives `main` and the
 * first values of the private variables.
 */
export function compile(source) {
  const declarations = new Map(parse(source).map((node) => [node.name, node]));
  const [variables, sites, privates, functions] = [[], [], [], []];
  const definitions = new Map();
  const globals = new Map();
  /** The function in hand: its name, result and scopes, and whether it waits. */
  let current = { scopes: [] };
  let count = 0;

  const define = (code) => definitions.get(code) ?? definitions.set(code, `d${count++}`).get(code);
  const defined = () => [...definitions].map(([code, name]) => `const ${name} = ${code};`);
  const math = arithmetic(define);

  const evaluated = (code) =>
    Number.isNaN(+code)
      ? new Function([PRELUDE, ...defined(), `return ${code}`].join('\n'))()
      : +code;
  const numberOf = (node) => node && evaluated(valueOf(node).code);

  function lookUp(name) {
    const local = current.scopes.findLast((scope) => scope.has(name));
    if (local) return local.get(name);
    if (!globals.has(name) && declarations.has(name)) {
      const outer = current;
      current = { name, scopes: [new Map()] };
      globals.set(name, declared(declarations.get(name)));
      current = outer;
    }
    return globals.get(name);
  }

  function declared(node) {
    const { kind, name, space, access, attributes } = node;
    if (kind === 'const') return constant(node);
    if (kind === 'fn') return functionOf(node);
    if (kind === 'alias') return { named: typeOf(node.type) };
    if (kind === 'struct') return { named: types.structOf(name, node.members.map(memberOf)) };
    if (space === 'private') {
      const { type, code } = initial(node);
      return { type, code: `invocation.privates[${privates.push(code) - 1}]`, isVariable: true };
    }
    const type = typeOf(node.type);
    const isWritable = space === 'workgroup' || access === 'read_write';
    const binding = numberOf(attributes.binding?.[0]);
    const memory = `m${variables.length}`;
    variables.push({ name, space, isWritable, binding, size: type.size });
    return { type, memory, name, isWritable, at: '0' };
  }

  function memberOf({ name, type, attributes }) {
    const words = (given) => given && numberOf(given[0]) / 4;
    return {
      name,
      type: typeOf(type),
      size: words(attributes.size),
      align: words(attributes.align),
    };
  }

  /** Undefined if the name is not of a type. `args` are a constructor's, which may imply the rest. */
  function typeOf({ name, template }, args = []) {
    const given = template[0] && typeOf(template[0]);
    const implied = () => SCALARS[types.commonScalar(args.map(({ type }) => type)) ?? 'int'];
    if (name === 'atomic') return given;
    if (name === 'array' && given) return arrayOf(numberOf(template[1]), given);
    if (name === 'array')
      return arrayOf(args.length, types.withScalar(args[0].type, implied().name));
    const [, columns, rows, suffix] = /^(?:vec|mat(\d)x)(\d)([fiu]?)$/.exec(name) ?? [];
    if (!rows) return lookUp(name)?.named ?? SCALARS[name];
    const vector = vectorOf(+rows, given ?? SCALARS[SUFFIXES[suffix]] ?? implied());
    return columns ? arrayOf(+columns, vector, 'matrix') : vector;
  }

  const as = (type, value) => math.converted(value, type.scalar).code;

  function initial({ kind, type: stated, value: node }) {
    const value = node && valueOf(node);
    const type = stated ? typeOf(stated) : kind === 'const' ? value.type : concrete(value.type);
    if (!value) return { type, code: zeroOf(type) };
    return { type, code: kind === 'var' ? copied(type, as(type, value)) : as(type, value) };
  }

  function constant(node) {
    const { type, code } = initial(node);
    return { type, code: Number.isNaN(+code) ? define(code) : code };
  }

  const copied = (type, code) =>
    isUnit(type) ? code : `${define(`(value) => ${copyOf(type, 'value')}`)}(${code})`;

  // A place in memory has `memory` and `at`. One in a vector also has the `whole` vector.

  const siteOf = ({ name }, verb) => sites.push({ name, verb, within: current.name }) - 1;

  /** The scalars and vectors of a type, each with its offset and its path in a value. */
  function unitsOf(type, offset = 0, path = '') {
    if (isUnit(type)) return [{ type, offset, path }];
    return partsOf(type).flatMap((part, k) =>
      unitsOf(part.type, offset + part.offset, `${path}[${k}]`),
    );
  }

  function wordsOf(memory, type, offset) {
    if (type.kind === 'scalar')
      return `${memory}.${type.scalar.replace('bool', 'u32')}[at + ${offset}]`;
    return partsOf(type).map((part) => wordsOf(memory, part.type, offset + part.offset));
  }

  function load(place) {
    const { type, memory, whole } = place;
    if (whole) return `${load(whole)}[${place.component}]`;
    const text = (words) => (Array.isArray(words) ? `[${words.map(text)}]` : `${words} ?? 0`);
    const notes = unitsOf(type).map(({ offset }) => `${memory}.read(at + ${offset}, site);`);
    const body = `${place.isWritable ? notes.join('') : ''} return ${text(wordsOf(memory, type, 0))};`;
    return `${define(`(at, site) => { ${body} }`)}(${place.at}, ${siteOf(place, 'read')})`;
  }

  /** A write to a component counts as one to its whole vector, as WGSL allows. */
  function store(place, code) {
    const { type, memory, whole, component = 0 } = place;
    const repeats = type.kind === 'scalar' && !whole && `value === ${wordsOf(memory, type, 0)}`;
    const steps = unitsOf(type).flatMap((unit) => [
      `${memory}.write(at - component + ${unit.offset}, site, false, ${repeats});`,
      ...[wordsOf(memory, unit.type, unit.offset)]
        .flat()
        .map((word, k) => `${word} = value${unit.path}${unit.type.part ? `[${k}]` : ''};`),
    ]);
    const name = define(`(at, component, value, site) => { at += component; ${steps.join('')} }`);
    return `${name}(${(whole ?? place).at}, ${component}, ${code}, ${siteOf(place, 'written')})`;
  }

  function atomic(operation, place, value, isUsed) {
    const { type, memory } = place;
    if (operation === 'Load') return { type, code: load(place) };
    if (!ATOMICS[operation]) throw new Error(`The emulator has no atomic${operation}.`);
    const word = wordsOf(memory, type, 0);
    // One that gives a result depends on the order, as a plain write does.
    const name = define(`(at, value, site) => { ${memory}.write(at, site, ${!isUsed});
      const old = ${word}; ${word} = ${ATOMICS[operation]}; return old; }`);
    return { type, code: `${name}(${place.at}, ${value.code}, ${siteOf(place, 'written')})` };
  }

  function indexed(base, index) {
    const { part: type, count, stride, kind } = base.type;
    const inside = (length) => `k >= 0 && k < ${length}`;
    if (base.memory && kind !== 'vector') {
      const length = count ?? `Math.floor(${base.memory}.u32.length / ${stride})`;
      const name = define(`(at, k) => (${inside(length)} ? at + k * ${stride} : ${-(2 ** 29)})`);
      return { ...base, type, at: `${name}(${base.at}, ${index})` };
    }
    const component =
      +index < count ? index : `${define(`(k) => (${inside(count)} ? k : 0)`)}(${index})`;
    const whole = kind === 'vector' ? base : undefined;
    return { ...base, type, code: `${base.code}[${component}]`, whole, component };
  }

  /** A value, or a place that holds one. */
  function placeOf(node) {
    const { kind, name } = node;
    if (kind === 'literal') return literal(node.text);
    if (kind === 'call') return call(node, true);
    if (kind === 'binary')
      return math.binary(node.operator, valueOf(node.left), valueOf(node.right));
    if (kind === 'unary' && '&*'.includes(node.operator)) return placeOf(node.operand);
    if (kind === 'unary') return math.unary(node.operator, valueOf(node.operand));
    if (kind === 'name') return lookUp(name);
    const base = placeOf(node.base);
    if (kind === 'index') return indexed(base, valueOf(node.index).code);
    if (base.type.kind === 'struct') {
      const k = base.type.members.findIndex((member) => member.name === name);
      const { type, offset } = base.type.members[k];
      return { ...base, type, code: `${base.code}[${k}]`, at: `${base.at} + ${offset}` };
    }
    const places = [...name].map((letter) => 'xyzwrgba'.indexOf(letter) % 4);
    return name.length > 1 ? math.swizzle(held(base), places) : indexed(base, places[0]);
  }

  function held(place) {
    const { type, code, memory, isVariable } = place;
    return { type, code: memory ? load(place) : isVariable ? copied(type, code) : code };
  }

  const valueOf = (node) => held(placeOf(node));

  function waiting(code) {
    current.waits = true;
    return `(${code})`;
  }

  const meeting = (fields, value = 0) =>
    waiting(`yield [${define(JSON.stringify({ ...fields, site: count++ }))}, ${value}]`);

  function construct(type, args) {
    if (args.length === 0) return { type, code: zeroOf(type) };
    if (type.kind === 'scalar') return math.converted(args[0], type.scalar);
    if (type.kind === 'vector') return math.vector(type, args);
    const parts = partsOf(type);
    if (parts.length !== args.length)
      throw new Error(`The emulator cannot build this ${type.name}.`);
    return math.listOf(
      type,
      args.map((value, k) => math.converted(value, parts[k].type.scalar)),
    );
  }

  function call(node, isUsed) {
    const { name } = node;
    if (Object.hasOwn(BARRIERS, name)) return { code: meeting({ barrier: BARRIERS[name] }) };
    if (isPointer(node.args[0])) {
      const place = placeOf(node.args[0]);
      if (name.startsWith('atomic'))
        return atomic(name.slice(6), place, node.args[1] && valueOf(node.args[1]), isUsed);
      if (name !== 'workgroupUniformLoad')
        throw new Error(`The emulator has no pointers for ${name}.`);
      const barrier = () => meeting({ barrier: 'workgroup' });
      return { type: place.type, code: `[${barrier()}, ${load(place)}, ${barrier()}][1]` };
    }
    const args = node.args.map(valueOf);
    if (name === 'bitcast') return math.bitcast(args[0], typeOf(node.template[0]).scalar);
    if (Object.hasOwn(SUBGROUP_OPERATIONS, name)) {
      const type = SUBGROUP_OPERATIONS[name].type ?? concrete(args[0].type);
      const given = `[${args.map(({ code }) => code)}]`;
      return { type, code: meeting({ operation: name, scalar: type.scalar }, given) };
    }
    const type = typeOf(node, args);
    if (type) return construct(type, args);
    const callee = lookUp(name);
    if (!callee) return math.builtin(name, args);
    const code = `${callee.code}(${args.map((value, k) => as(callee.parameters[k], value))})`;
    return { type: callee.result, code: callee.waits ? waiting(`yield* ${code}`) : code };
  }

  function assignment({ target, value }) {
    if (target.name === '_') return valueOf(value).code;
    const place = placeOf(target);
    const code = as(place.type, valueOf(value));
    if (place.memory) return store(place, code);
    if (!place.whole) return `${place.code} = ${copied(place.type, code)}`;
    const replaced = define(
      '(old, k, value) => { const x = old.slice(); x[k] = value; return x; }',
    );
    return `${place.whole.code} = ${replaced}(${place.whole.code}, ${place.component}, ${code})`;
  }

  function local(name, type, isVariable) {
    const code = `v${count++}`;
    current.scopes.at(-1).set(name, { type, code, isVariable });
    return code;
  }

  function pointer(name, place) {
    if (!place.memory) throw new Error('The emulator has pointers only into shared memory.');
    const at = `v${count++}`;
    current.scopes.at(-1).set(name, { ...place, at });
    return `const ${at} = ${place.at}`;
  }

  function scoped(write) {
    current.scopes.push(new Map());
    const code = write();
    current.scopes.pop();
    return code;
  }

  function statement(node) {
    const condition = () => (node.condition ? valueOf(node.condition).code : '');
    switch (node?.kind) {
      case undefined:
        return '';
      case 'block':
        return scoped(() => `{ ${node.body.map(statement).join(';\n')} }`);
      case 'if':
        return `if (${condition()}) ${statement(node.body)} else { ${statement(node.otherwise)} }`;
      case 'for':
        return scoped(
          () =>
            `for (${statement(node.start)}; ${condition()}; ${statement(node.step)}) ${statement(node.body)}`,
        );
      case 'return':
        return `return ${node.value ? as(current.result, valueOf(node.value)) : ''}`;
      case 'jump':
        return node.word;
      case 'effect':
        return call(node.call, false).code;
      case 'assign':
        return assignment(node);
      case 'const':
        current.scopes.at(-1).set(node.name, constant(node));
        return '';
      default: {
        if (isPointer(node.value)) return pointer(node.name, placeOf(node.value));
        const { type, code } = initial(node);
        return `let ${local(node.name, type, node.kind === 'var')} = ${code}`;
      }
    }
  }

  function functionOf(node) {
    const result = (current.result = node.result && typeOf(node.result));
    const parameters = node.parameters.map(({ type }) => typeOf(type));
    const names = node.parameters.map(({ name }, k) => local(name, parameters[k]));
    const [code, body] = [`f${count++}_${node.name}`, statement(node.body)];
    const waits = current.waits || node.name === 'main';
    functions.push(`function${waits ? '*' : ''} ${code}(${names}) ${body}`);
    return { code, parameters, result, waits };
  }

  const main = lookUp('main');
  const { attributes, parameters } = declarations.get('main');
  const size = [0, 1, 2].map((k) => numberOf(attributes.workgroup_size[k]) ?? 1);
  const link = new Function(
    `[${variables.map((_, k) => `m${k}`)}]`,
    'invocation',
    [PRELUDE, ...defined(), ...functions, `return [${main.code}, () => [${privates}]];`].join('\n'),
  );
  const builtins = parameters.map((parameter) => parameter.attributes.builtin[0].name);
  return { variables, sites, size, builtins, link };
}
