/// <reference lib="esnext.disposable" preserve="true" />

export { lstsq } from './direct/lstsq.js';
export { factorize, solve, type SparseSolveOptions, type SparseSolver } from './direct/solve.js';
export { eigs, eigsh, type EigsOptions } from './eigen/eigs.js';
export type { SvdsOptions } from './eigen/options.js';
export { svds } from './eigen/svds.js';
export type { IterativeOptions, IterativeResult } from './iterative/iterate.js';
export type { Operator } from './iterative/operator.js';
export { bicgstab, cg, gmres, lsqr, minres, type GmresOptions } from './iterative/solvers.js';
export { amd, colamd, rcm } from './ordering/orderings.js';
export { SparseMatrix } from './sparse-matrix.js';
