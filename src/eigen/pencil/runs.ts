// One scaling of a problem suits the eigenvalues of one size. Runs at several are joined.

import { spanned, type Span } from '../../matrix/arithmetic.js';
import { columnData, copied, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import type { Side } from '../nonsymmetric/mend-vectors.js';
import { logSizeOf, type Ratio } from './form.js';

/** The eigenvalues of a pencil or a polynomial, and the sides that were asked for. */
export interface Eigenpairs {
  readonly ratios: Ratio[];
  readonly sides: Side[];
}

/** With some measure of the error of each. */
export interface Judged extends Eigenpairs {
  readonly errors: number[];
}

export function byModulus(run: Judged): Judged {
  const sizes = run.ratios.map(logSizeOf);
  return picked(
    indices(sizes.length)
      .sort((p, q) => sizes[p] - sizes[q] || 0)
      .map((k) => [run, k]),
    run.sides,
  );
}

function picked(picks: [Judged, number][], like: Side[]): Judged {
  const plane = (side: number, part: 're' | 'im'): Dense => {
    const result = copied(like[side].vectors.re);
    picks.forEach(([run, k], j) =>
      columnData(result, j).set(columnData(run.sides[side].vectors[part], k)),
    );
    return result;
  };
  return {
    ratios: picks.map(([run, k]) => run.ratios[k]),
    errors: picks.map(([run, k]) => run.errors[k]),
    sides: like.map(({ isLeft }, side) => ({
      isLeft,
      vectors: { re: plane(side, 're'), im: plane(side, 'im') },
    })),
  };
}

/** For runs by rising modulus. It changes between them only at gaps that both have, so no eigenvalue comes twice. */
export function mergedRuns(
  first: Judged,
  second: Judged,
  prefersSecond: (own: number, other: number) => boolean,
): Judged {
  const [p, q] = [first, second].map(({ ratios }) => ratios.map(logSizeOf));
  const picks: [Judged, number][] = [];
  for (let end = 1; end <= p.length; end++) {
    if (
      end < p.length &&
      !(Math.max(p[end - 1], q[end - 1]) + 0.01 < Math.min(p[end], q[end])) &&
      !(p[end] === Infinity && q[end] === Infinity)
    )
      continue;
    const span: Span = [picks.length, end];
    const [own, other] = [first, second].map(({ errors }) => maxAbs(errors.slice(...span)));
    for (const k of spanned(span)) picks.push([prefersSecond(own, other) ? second : first, k]);
  }
  return picked(picks, first.sides);
}
