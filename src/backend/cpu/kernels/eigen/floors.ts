// The limits of substitution with triangular matrices that were scaled to about 1.

/** A vector is scaled down once an entry passes this; one more step cannot then overflow. */
export const LARGE = 1e100;
export const MIN_PIVOT = 1e-150;
/** Stands in for a zero pivot of a Sylvester equation. */
export const SYLVESTER_FLOOR = 1e-300;
