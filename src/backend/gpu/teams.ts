/** As in include/teams.wgsl. */
export const THREADS = 128;

/**
 * How many invocations share a sum whose terms lie this far apart. Those of one team, or else the same
 * members of all teams, then load at least 64 bytes in a row.
 */
export function teamSizeFor(termStep: number): number {
  return termStep === 1 ? 32 : 8;
}
