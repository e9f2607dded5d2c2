// Parses the part of WGSL that compute shaders use. Anything else is a SyntaxError.

const TOKEN =
  /0x[\da-f]*\.?[\da-f]*p[+-]?\d+f?|0x[\da-f]+[iu]?|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?[fiu]?|\w+|->|\+\+|--|&&|\|\||(?:<<|>>|[-+*/%&|^<>=!])=?|\S/gi;
const COMMENT = /\/\/.*|\/\*[^]*?\*\//g;
const TEMPLATED = /^(array|atomic|bitcast|vec\d|mat\dx\d)$/;
/** From the loosest to the tightest. */
const LEVELS = ['||', '&&', '|', '^', '&', '== != < > <= >=', '<< >>', '+ -', '* / %'].map(
  (level) => level.split(' '),
);
const SUMS = LEVELS.findIndex((level) => level.includes('+'));

/** The declarations of a module. Types are parsed as expressions. */
export function parse(source) {
  const tokens = source.replace(COMMENT, ' ').match(TOKEN);
  let at = 0;
  const next = () => tokens[at++];
  const accept = (token) => tokens[at] === token && ++at > 0;

  function fail(wanted) {
    throw new SyntaxError(`Expected ${wanted} at: ${tokens.slice(at, at + 12).join(' ')}`);
  }

  function expect(token) {
    // The end of a template may have run into what follows it.
    if (token === '>' && /^>./.test(tokens[at])) tokens[at] = tokens[at].slice(1);
    else if (!accept(token)) fail(token);
  }

  function listUntil(end, item) {
    const items = [];
    while (tokens[at] !== end) {
      items.push(item());
      if (!accept(',')) break;
    }
    expect(end);
    return items;
  }

  function primary() {
    if (accept('(')) return listUntil(')', expression)[0];
    if (/^(\.?\d|true$|false$)/.test(tokens[at])) return { kind: 'literal', text: next() };
    if (!/^\w+$/.test(tokens[at] ?? '')) fail('an expression');
    const name = next();
    const template = TEMPLATED.test(name) && accept('<') ? listUntil('>', () => binary(SUMS)) : [];
    if (!accept('(')) return { kind: 'name', name, template };
    return { kind: 'call', name, template, args: listUntil(')', expression) };
  }

  function unary() {
    if (/^[-!~&*]$/.test(tokens[at])) return { kind: 'unary', operator: next(), operand: unary() };
    for (let base = primary(); ;) {
      if (accept('.')) base = { kind: 'member', base, name: next() };
      else if (accept('[')) base = { kind: 'index', base, index: listUntil(']', expression)[0] };
      else return base;
    }
  }

  function binary(level) {
    if (level === LEVELS.length) return unary();
    let left = binary(level + 1);
    while (LEVELS[level].includes(tokens[at]))
      left = { kind: 'binary', left, operator: next(), right: binary(level + 1) };
    return left;
  }

  const expression = () => binary(0);

  function attributes() {
    const found = {};
    while (accept('@')) found[next()] = accept('(') ? listUntil(')', expression) : [];
    return found;
  }

  const field = () => ({
    attributes: attributes(),
    name: next(),
    type: accept(':') ? primary() : undefined,
  });

  function variable() {
    const kind = next();
    const [space, access] = accept('<') ? listUntil('>', next) : [];
    return { kind, space, access, ...field(), value: accept('=') ? expression() : undefined };
  }

  function simpleStatement() {
    if (/^(var|let|const)$/.test(tokens[at])) return variable();
    const target = unary();
    if (target.kind === 'call') return { kind: 'effect', call: target };
    const sign = next();
    const isStep = sign === '++' || sign === '--';
    const right = isStep ? { kind: 'literal', text: '1' } : expression();
    const operator = sign.slice(0, -1);
    const value = operator ? { kind: 'binary', left: target, operator, right } : right;
    return { kind: 'assign', target, value };
  }

  function block() {
    const body = [];
    for (expect('{'); !accept('}');) if (!accept(';')) body.push(statement());
    return { kind: 'block', body };
  }

  function upTo(end, item) {
    const found = tokens[at] === end ? undefined : item();
    expect(end);
    return found;
  }

  function statement() {
    attributes();
    if (tokens[at] === '{') return block();
    if (accept('if')) {
      const [condition, body] = [expression(), block()];
      return { kind: 'if', condition, body, otherwise: accept('else') ? statement() : undefined };
    }
    if (accept('for')) {
      expect('(');
      const [start, condition] = [upTo(';', simpleStatement), upTo(';', expression)];
      return { kind: 'for', start, condition, step: upTo(')', simpleStatement), body: block() };
    }
    if (accept('while')) return { kind: 'for', condition: expression(), body: block() };
    if (accept('loop')) return { kind: 'for', body: block() };
    if (accept('return')) return { kind: 'return', value: upTo(';', expression) };
    if (/^(break|continue)$/.test(tokens[at])) return { kind: 'jump', word: upTo(';', next) };
    return upTo(';', simpleStatement);
  }

  function declaration() {
    const given = attributes();
    if (/^(var|const)$/.test(tokens[at])) return { ...variable(), attributes: given };
    const [kind, name] = [next(), next()];
    if (kind === 'alias' && accept('=')) return { kind, name, type: primary() };
    if (kind === 'struct' && accept('{')) return { kind, name, members: listUntil('}', field) };
    if (kind !== 'fn' || !accept('(')) fail('a declaration');
    const parameters = listUntil(')', field);
    const result = accept('->') ? primary() : undefined;
    return { kind, name, attributes: given, parameters, result, body: block() };
  }

  const declarations = [];
  while (at < tokens.length) {
    if (/^(enable|requires|diagnostic)$/.test(tokens[at])) at = tokens.indexOf(';', at);
    if (!accept(';')) declarations.push(declaration());
  }
  return declarations;
}
