// Small-bulge multishift QR with aggressive early deflation (Braman, Byers and Mathias 2002).
import type { Progress } from '../../context/progress.js';
import { ConvergenceError } from '../../errors.js';
import { ranges } from '../../matrix/dense.js';
import { complexOf, modulus } from '../../matrix/scalar.js';
import { entryOf } from '../../matrix/scalars.js';
import type { IteratedForm, ShiftPair, Spectrum } from './iterated.js';

/** Up to this order a block goes by plain QR steps. The products that windows need cost more if complex. */
const SMALL = { real: 60, complex: 150 };
/** If this share of a window deflates, another window is cheaper than a sweep. */
const ENOUGH_DEFLATED = 0.16;
const EXCEPTIONAL_PERIOD = 5;
const MAX_STALLED = 120;

type Range = [first: number, end: number];

/** A chain of b bulges needs a window of 6b + 4 rows, which must not exceed MAX_WINDOW. */
function bulgeCount(order: number): number {
  return Math.max(5, Math.min(32, Math.round(0.8 * Math.sqrt(order))));
}

/** The rows from one bulge to the next. */
function spacingOf({ h }: IteratedForm): number {
  return h.isComplex ? 2 : 3;
}

export async function iterateToSchurForm(form: IteratedForm, progress: Progress): Promise<void> {
  const small = form.h.isComplex ? SMALL.complex : SMALL.real;
  for (let end = form.order, stalled = 0; end > 0;) {
    const first = await form.split(end, stalled);
    progress(1 - (end / form.order) ** 2);
    if (end - first <= small) {
      if (end - first > 1) {
        const window = await form.open(first, end);
        window.toSchurForm();
        await form.commit(first, window, [first, end]);
      }
      [end, stalled] = [first, 0];
      continue;
    }
    const bulges = bulgeCount(end - first);
    // A window that stalls is widened, in case the eigenvalues that are ready lie further up.
    const size = Math.min(end - first - 1, 3 * bulges + 8 * (stalled % EXCEPTIONAL_PERIOD));
    const [deflated, tied] = await deflateEarly(form, [first, end], size);
    end -= deflated;
    stalled = deflated > 0 ? 0 : stalled + 1;
    if (stalled > MAX_STALLED)
      throw new ConvergenceError(`The QR iteration stalled with ${end} eigenvalues left to find.`);
    if (deflated > ENOUGH_DEFLATED * size || end - first <= small) continue;
    // Complex bulges have one shift each, and lie closer together.
    const count = Math.floor((3 * bulges) / spacingOf(form));
    const isExceptional = stalled > 0 && stalled % EXCEPTIONAL_PERIOD === 0;
    const shifts = isExceptional ? [] : shiftsFrom(form, tied, count);
    await sweep(
      form,
      [first, end],
      shifts.length > 0 ? shifts : exceptionalShifts(form, end, count),
    );
  }
}

/** Deflates what it can of the last `size` rows, and returns how many, and the window's other eigenvalues. */
async function deflateEarly(
  form: IteratedForm,
  [first, end]: Range,
  size: number,
): Promise<[number, Spectrum]> {
  const top = end - size;
  const coupling = form.h.addressOf(top, top - 1);
  const window = await form.open(top, end);
  window.toSchurForm();
  const kept = window.deflateSpike(coupling);
  const tied = window.spectrum(kept);
  if (kept === size) form.discard(window);
  else {
    window.foldSpike(kept, coupling);
    await form.commit(top, window, [first, end]);
  }
  return [size - kept, tied];
}

/** The smallest eigenvalues, a conjugate pair or two real ones to a bulge. */
function shiftsFrom({ h }: IteratedForm, { re, im }: Spectrum, count: number): ShiftPair[] {
  const bySize = [...re.keys()].sort((p, q) => Math.hypot(re[p], im[p]) - Math.hypot(re[q], im[q]));
  const pairs: ShiftPair[] = [];
  let waiting: number | undefined;
  for (const k of bySize) {
    if (im[k] > 0 || h.isComplex) pairs.push([re[k], re[k], im[k]]);
    if (im[k] !== 0 || h.isComplex) continue;
    if (waiting !== undefined) pairs.push([waiting, re[k], 0]);
    waiting = waiting === undefined ? re[k] : undefined;
  }
  return pairs.slice(0, count);
}

/** Shifts unrelated to the spectrum, which break the symmetry that traps a permutation matrix. */
function exceptionalShifts(form: IteratedForm, end: number, count: number): ShiftPair[] {
  return Array.from({ length: count }, (_, index) => {
    const k = end - 1 - 2 * index;
    const size = modulus(entryOf(form.h, k, k - 1)) + modulus(entryOf(form.h, k - 1, k - 2));
    const { re, im } = complexOf(entryOf(form.h, k, k));
    return [re + 0.75 * size, re + 0.75 * size, im + 0.66 * size];
  });
}

/** Chases a chain of bulges through the block, one window of twice its length at a time. */
async function sweep(form: IteratedForm, [first, end]: Range, shifts: ShiftPair[]): Promise<void> {
  const spacing = spacingOf(form);
  const length = spacing * shifts.length;
  for (const [from, to] of ranges(end - first - 1 + length - spacing, length)) {
    const top = Math.max(first, first + from - length + spacing - 1);
    const window = await form.open(top, Math.min(end, first + to + spacing));
    window.chase([first - top, end - top], [first + from - top, first + to - top], shifts);
    await form.commit(top, window, [first, end]);
  }
}
