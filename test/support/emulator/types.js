// WGSL's types, with their layout in words of four bytes. In JavaScript a scalar is a number or a
// boolean, and anything else is an array of its parts.

/** Each converts to those after it without being asked. `int` and `float` are the abstract types. */
const RANKS = ['int', 'float', 'i32', 'u32', 'f32', 'bool'];

const roundUp = (value, unit) => Math.ceil(value / unit) * unit;

export const SCALARS = Object.fromEntries(
  RANKS.map((name) => [name, { kind: 'scalar', name, scalar: name, size: 1, align: 1 }]),
);

export function vectorOf(count, part) {
  const [name, align] = [`vec${count}<${part.name}>`, count === 2 ? 2 : 4];
  return { kind: 'vector', name, scalar: part.scalar, part, count, stride: 1, size: count, align };
}

/** A matrix is an array of its columns. The count of a buffer's array is not known. */
export function arrayOf(count, part, kind = 'array') {
  const { scalar, align } = part;
  const [name, stride] = [`${kind}<${part.name},${count}>`, roundUp(part.size, align)];
  return { kind, name, scalar, part, count, stride, size: count * stride, align };
}

/** A member may bring its own `size` and `align`. */
export function structOf(name, fields) {
  let end = 0;
  const members = fields.map(({ name, type, size = type.size, align = type.align }) => {
    const offset = roundUp(end, align);
    end = offset + size;
    return { name, type, offset, align };
  });
  const align = Math.max(...members.map((member) => member.align));
  return { kind: 'struct', name, members, size: roundUp(end, align), align };
}

export function partsOf(type) {
  const { members, count, part, stride } = type;
  return members ?? Array.from({ length: count }, (_, k) => ({ type: part, offset: k * stride }));
}

/** The same shape with other scalars. */
export function withScalar(type, scalar) {
  if (type.kind === 'struct') return type;
  if (type.kind === 'scalar') return SCALARS[scalar];
  const part = withScalar(type.part, scalar);
  return type.kind === 'vector' ? vectorOf(type.count, part) : arrayOf(type.count, part, type.kind);
}

export const commonScalar = (types) =>
  RANKS[Math.max(...types.map(({ scalar }) => RANKS.indexOf(scalar)))];

export function concrete(type) {
  const scalar = { int: 'i32', float: 'f32' }[type.scalar];
  return scalar ? withScalar(type, scalar) : type;
}

/** Scalars and vectors are never changed in place, and are the units in which memory is accessed. */
export const isUnit = ({ kind }) => kind === 'scalar' || kind === 'vector';

export function zeroOf(type) {
  if (type.kind === 'scalar') return type.scalar === 'bool' ? 'false' : '0';
  return `[${partsOf(type).map((part) => zeroOf(part.type))}]`;
}

export function copyOf(type, code) {
  if (isUnit(type)) return code;
  if (type.part && isUnit(type.part)) return `${code}.slice()`;
  return `[${partsOf(type).map((part, k) => copyOf(part.type, `${code}[${k}]`))}]`;
}
