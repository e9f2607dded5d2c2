/** Where each of `length` rows came from, after rows i and pivots[i] were exchanged in turn. */
export function permutationOf(pivots: Int32Array, length: number): number[] {
  const order = Array.from({ length }, (_, i) => i);
  pivots.forEach((pivot, i) => ([order[i], order[pivot]] = [order[pivot], order[i]]));
  return order;
}
