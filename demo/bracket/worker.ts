import { eigsh, factorize, type SparseMatrix, type SparseSolver } from 'trilith/sparse';
import { serve, stopwatch, type CallOptions, type Stats } from '../shared/service.js';
import { beamDeflection, beamOf } from './beam.js';
import {
  deformationOf,
  forcesOf,
  massOf,
  plateOf,
  stiffnessOf,
  type Deformation,
  type Grid,
  type Load,
  type Plate,
} from './plate.js';
import { DEPTH, isSolid, LENGTH, type Hole } from './shape.js';

export interface Design {
  holes: Hole[];
  /** Cells along the bracket; a multiple of 8. */
  cols: number;
}

export interface Deformed extends Grid, Deformation {
  cells: Int32Array;
}

export interface Loaded {
  shape: Deformed;
  wasFactored: boolean;
  errorBound: number;
  stats: Stats;
}

export interface Modes {
  shapes: Deformed[];
  hertz: number[];
  ms: number;
}

let model: { key: string; plate: Plate; K: SparseMatrix; solver?: SparseSolver } | undefined;

function modelOf(design: Design, { context }: CallOptions): NonNullable<typeof model> {
  const [{ holes, cols }, key] = [design, JSON.stringify([design, context.backend])];
  if (model?.key === key) return model;
  const plate = plateOf({ cols, rows: (cols * DEPTH) / LENGTH, spacing: LENGTH / cols }, (x, y) =>
    isSolid(holes, x, y),
  );
  if (plate.cells.length < 100)
    throw new Error('Nothing holds the bracket to the wall. Fill some holes.');
  model?.solver?.dispose();
  return (model = { key, plate, K: stiffnessOf(plate) });
}

function deformed(plate: Plate, u: ArrayLike<number>): Deformed {
  const { cols, rows, spacing, cells } = plate;
  return { cols, rows, spacing, cells, ...deformationOf(plate, u) };
}

const service = {
  async stress(
    { design, loads }: { design: Design; loads: Load[] },
    options: CallOptions,
  ): Promise<Loaded> {
    const bracket = modelOf(design, options);
    const { plate, K } = bracket;
    const [forces, wasFactored, elapsed] = [forcesOf(plate, loads), !bracket.solver, stopwatch()];
    // #region
    // K is a SparseMatrix. Its factors serve until a hole changes.
    bracket.solver ??= await factorize(K, options);
    const { x, backwardError, errorBound, info } = await bracket.solver.solve(forces, options);
    // #endregion
    const stats = { size: `${K.rows} unknowns`, info, ms: elapsed(), residual: backwardError };
    return { shape: deformed(plate, x), wasFactored, errorBound, stats };
  },

  async modes(design: Design, options: CallOptions): Promise<Modes> {
    const { plate, K } = modelOf(design, options);
    const [M, elapsed] = [massOf(plate), stopwatch()];
    // #region
    // The lowest modes, from K·x = ω²·M·x:
    const { values, vectors } = await eigsh(K, {
      ...options,
      B: M,
      count: 4,
      shift: 0,
      rtol: 1e-8,
    });
    const hertz = Array.from(values, (square) => Math.sqrt(square) / (2 * Math.PI));
    // #endregion
    return {
      ms: elapsed(),
      hertz,
      shapes: hertz.map((_, j) => deformed(plate, vectors.column(j))),
    };
  },

  async beam(cellsDeep: number, options: CallOptions): Promise<{ error: number }> {
    const { found, known } = await beamDeflection(beamOf(cellsDeep), options);
    return { error: Math.abs(found / known - 1) };
  },
};

export type Service = typeof service;
serve(service);
