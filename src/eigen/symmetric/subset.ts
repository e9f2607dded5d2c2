import { ArgumentError } from '../../errors.js';
import { checkInteger } from '../../matrix/checks.js';

/**
 * Part of a spectrum, as in SciPy: `index` counts from 0 in ascending order and includes both ends;
 * `value` takes the eigenvalues with lo < λ ≤ hi.
 */
export type Subset =
  { index: readonly [lo: number, hi: number] } | { value: readonly [lo: number, hi: number] };

/** A subset as it is read: one of the two is set. */
export type SubsetFields = Partial<Record<'index' | 'value', readonly number[]>>;

/** Whether the eigenvalue with this value and place in the ascending order is wanted. */
export type Wanted = (value: number, place: number) => boolean;

export function wantedBy(subset: Subset | undefined, order: number): Wanted {
  if (subset === undefined) return () => true;
  const { index, value }: SubsetFields = subset ?? {};
  const range = index ?? value;
  if (range?.length !== 2 || (index && value)) {
    throw new ArgumentError('subset must be { index: [lo, hi] } or { value: [lo, hi] }.');
  }
  const [lo, hi] = range;
  if (index) {
    checkInteger('subset.index[0]', lo, 0, order - 1);
    checkInteger('subset.index[1]', hi, lo, order - 1);
    return (_, place) => place >= lo && place <= hi;
  }
  if (!(lo < hi)) throw new ArgumentError(`subset.value needs lo < hi, but is [${lo}, ${hi}].`);
  return (eigenvalue) => eigenvalue > lo && eigenvalue <= hi;
}
