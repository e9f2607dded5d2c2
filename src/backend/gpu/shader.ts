import type { Dtype, RealArray } from '../../matrix/dtype.js';

/** A WGSL kernel with the layout that reflection found in it. */
export interface Shader<Params, Buffers extends string> {
  readonly label: string;
  readonly source: string;
  readonly paramBytes: number;
  /** Each lies `step` bytes after the one before, and the first after −4. Steps compress better than offsets. */
  readonly fields: readonly [name: string, step: number, type: Dtype | 'i32'][];
  /** Never set: it only carries the type. */
  readonly params?: Params;
  /** In binding order, after the parameters at binding 0. */
  readonly buffers: readonly { name: Buffers; writable: boolean }[];
}

export type ShaderParams = Record<string, number | ArrayLike<number>>;
export type AnyShader = Shader<ShaderParams, string>;

/** New values for a shader's `const NAME = …u;` lines. `SUBGROUPS: 1` chooses its blocks for subgroups. */
export type Constants = Readonly<Record<string, number>>;

const SUBGROUPS_MARK = '/*@subgroups*/';
const PLAIN_MARK = '/*@plain*/';

/** From the text in which scripts/generate-shaders.js stores it. A field leaves out a step of 4 and the type i32. */
export function shaderOf<Params, Buffers extends string>(
  label: string,
  paramBytes: number,
  fields: string,
  buffers: string,
  ...pieces: string[]
): Shader<Params, Buffers> {
  const source = pieces.join('');
  return {
    label,
    source,
    paramBytes,
    fields: fields.split(' ').map((field) => {
      const [name, step = 4, type = 'i32'] = field.split(',');
      return [name, +step, type as Dtype];
    }),
    buffers: buffers.split(' ').map((name, k) => ({
      name: name as Buffers,
      writable: source.includes(`(${k + 1})var<storage,read_write`),
    })),
  };
}

export function encodeParams(
  shader: AnyShader,
  params: ShaderParams,
  views: Record<Dtype | 'i32', RealArray | Int32Array>,
  at: number,
): void {
  for (const field of shader.fields) {
    const value = params[field[0]];
    const view = views[field[2]];
    const index = ((at += field[1]) - 4) / view.BYTES_PER_ELEMENT;
    if (typeof value === 'number') view[index] = value;
    else view.set(value, index);
  }
}

/**
 * Sets the constants and writes out the loops marked `// @unroll` whose bound is a number or one of them. Several WGSL compilers do not
 * unroll by themselves, and an array indexed by a variable cannot stay in registers.
 */
export function specialize(source: string, constants: Constants): string {
  let text = withBlocksFor(source, !!constants.SUBGROUPS).replace(
    /const (\w+)=\d+u;/g,
    (line, name: string) => (name in constants ? `const ${name} = ${constants[name]}u;` : line),
  );
  const marked = /for\(var (\w+)=0u;\w+<(\w+);\w+\+\+\)\{\/\*unroll\*\//;
  for (let loop = marked.exec(text); loop; loop = marked.exec(text)) {
    const [header, counter, bound] = loop;
    const start = loop.index + header.length;
    const end = closingBrace(text, start);
    const body = text.slice(start, end);
    const length = constants[bound] ?? parseInt(bound);
    if (Number.isNaN(length)) {
      text = text.replace(header, header.slice(0, header.indexOf('/*')));
      continue;
    }
    const copies = Array.from({ length }, (_, index) => `{ const ${counter} = ${index}u;${body}}`);
    text = text.slice(0, loop.index) + copies.join('\n') + text.slice(end + 1);
  }
  return text;
}

/** Whether it has a block marked `// @subgroups`. */
export function hasSubgroupBlocks({ source }: AnyShader): boolean {
  return source.includes(SUBGROUPS_MARK);
}

/** Empties the blocks marked for the other variant. A compiler without subgroups would refuse even dead code that names them. */
function withBlocksFor(source: string, usesSubgroups: boolean): string {
  const unwanted = usesSubgroups ? PLAIN_MARK : SUBGROUPS_MARK;
  let text = usesSubgroups ? `enable subgroups;${source}` : source;
  for (let at; (at = text.indexOf(unwanted)) >= 0;)
    text = text.slice(0, at) + text.slice(closingBrace(text, at));
  return text;
}

function closingBrace(text: string, from: number): number {
  for (let at = from, depth = 0; at < text.length; at++) {
    if (text[at] === '{') depth++;
    else if (text[at] === '}' && depth-- === 0) return at;
  }
  throw new SyntaxError('A marked block has no end.');
}
