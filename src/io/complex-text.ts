// Complex numbers in text, and the blanks that consoles put within them.

/** The exponent may be Fortran's or Julia's. */
const SIZE = String.raw`(?:(?:\d{1,330}(?:[.,]\d{0,330})?|[.,]\d{1,330})(?:[edf][+-]?\d{1,4})?|nan|inf)`;
const UNIT = String.raw`\*?(?:im|[ij])`;
const IMAGINARY = String.raw`${SIZE}${UNIT}(?![a-z\d])`;
/** Old versions of NumPy write a negative imaginary part after a plus. */
const SIGN = String.raw`(?:\+?(?<sign>-)|\+)`;

const pattern = (source: string, flags = ''): RegExp => new RegExp(source, `i${flags}`);

const FORMS = /* @__PURE__ */ [
  String.raw`(?<re>[+-]?${SIZE}) ?${SIGN} ?(?<size>${SIZE})?${UNIT}`,
  String.raw`(?<re>[+-]?${SIZE}) ?${SIGN} ?[ij]\*?(?<size>${SIZE})`,
  String.raw`${SIGN}?(?<size>${SIZE})${UNIT}(?<re>[+-]${SIZE})`,
  String.raw`${SIGN}?(?<size>${SIZE})?${UNIT}`,
  String.raw`\{(?:"mathjs": ?"Complex", ?)?"re": ?(?<re>-?${SIZE}), ?"im": ?(?<size>-?${SIZE})\}`,
].map((form) => pattern(`^${form}$`));
/** A capital by itself is a name or a unit, as in 5J. */
const CAPITAL = /^[+-]?(?:[\d.,]+(?:[eE][+-]?\d+)?)?(?:[IJ]|I[mM])$/;
const TWO_PARTS = /* @__PURE__ */ pattern(
  String.raw`^\(?[+-]?${SIZE} ?[+-] ?${SIZE} ?${UNIT}(?![a-z])`,
);

const PARENTHESES = /\( {0,40}([\d.e+\- ]{1,700}j)\)/g;
const SPACED = /* @__PURE__ */ pattern(
  String.raw`(?<=[\d.]|nan|inf) {0,40}([+-]) {1,40}(${SIZE}) ?(?=${UNIT}(?![a-z\d]))`,
  'g',
);
const DETACHED = /* @__PURE__ */ pattern(String.raw`(?<=[\d.]) {1,40}(?=[+-]${IMAGINARY})`, 'g');
const BEFORE_UNIT = /(?<=[+-]\d{1,20}\.\d{0,20}) {1,20}(?=j)/g;

export interface ComplexText {
  /** They may be NaN or infinite. */
  readonly parts: [re: number, im: number];
  /** It is written as a sum, so it can be no label, as 320i or a bare i might. */
  readonly isSum: boolean;
}

/** Reads 1+2i, (1+2j), 1 + 2im, 1+2*I, 1+j2, 2j, -i or {"re":1,"im":2}, in ASCII. */
export function parseComplex(given: string): ComplexText | undefined {
  if (given.length > 700 || !/[ij]/i.test(given) || CAPITAL.test(given)) return undefined;
  const text = given.replace(/^\((.*)\)$/, '$1');
  const found = FORMS.find((form) => form.test(text))?.exec(text)?.groups;
  if (!found) return undefined;
  const { re, sign = '', size = '1' } = found as Partial<typeof found>;
  const valueOf = (part: string): number => Number(part.replace(',', '.').replace(/[df]/i, 'e'));
  return { parts: [valueOf(re ?? '0'), valueOf(sign + size)], isSum: re !== undefined };
}

/** Also with something after it, such as a unit. */
export function beginsAsComplex(text: string): boolean {
  return TWO_PARTS.test(text);
}

/** Without the blanks that can only be padding: those after a sign, and within parentheses. */
export function closeUpComplex(text: string): string {
  if (!/[ij]/i.test(text)) return text;
  return text.replace(PARENTHESES, (whole) => whole.replaceAll(' ', '')).replace(SPACED, '$1$2');
}

/** Takes 1 +2j as one number, although it might be two. */
export function joinParts(text: string): string {
  return /[ij]/i.test(text) ? text.replace(BEFORE_UNIT, '').replace(DETACHED, '') : text;
}
