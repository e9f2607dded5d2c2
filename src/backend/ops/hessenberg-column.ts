// The panel of the Hessenberg reduction, which stays on the backend.
import type { Block } from '../../matrix/block.js';
import { heightOf, roundDown, roundUp } from '../../matrix/dense.js';
import type { Backend } from '../backend.js';
import { complexTrial } from '../complex/complex-backend.js';
import { stepOf } from '../cpu/step.js';
import { hessenbergKernels } from '../cpu/wasm/hessenberg.generated.js';
import type { Kernel } from '../gpu/kernels.js';
import {
  complexHessenbergColumnShader,
  doubleHessenbergColumnShader,
  hessenbergColumnShader,
} from '../gpu/shaders.generated.js';
import { planeGap, regionOf } from '../gpu/storage.js';
import { locatedAll, operation } from './operation.js';

const MAX_WIDTH = 32;

/** Each begins at the corner of a storage of its own; the tall three are alike in shape. */
export interface HessenbergPanel {
  panel: Block;
  v: Block;
  av: Block;
  t: Block;
}

export const HESSENBERG_COLUMN: Kernel<typeof hessenbergColumnShader> = {
  shader: hessenbergColumnShader,
  double: doubleHessenbergColumnShader,
  trial: (backend, a, _, c) => reduceFourColumns(backend, a, c),
};

export const COMPLEX_COLUMN: typeof HESSENBERG_COLUMN = {
  shader: complexHessenbergColumnShader,
  double: doubleHessenbergColumnShader,
  constants: { PARTS: 2 },
  trial: /* @__PURE__ */ complexTrial(reduceFourColumns),
};

function reduceFourColumns(backend: Backend, a: Block, c: Block): void {
  const [v, t] = [c.rows, 4].map((rows) => backend.allocate(rows, 4));
  for (const block of [v, t]) backend.fill(block, 0);
  const panel = { panel: c.colRange(0, 4), v, av: a.colRange(0, 4), t };
  for (let j = 0; j < 4; j++) reduceColumn(backend, panel, j);
}

/** The widest panel that the kernels take: it has to fit one binding. */
export function hessenbergWidth({ engine, isComplex }: Backend, order: number): number {
  const fitting = engine.bindingEntries / heightOf({ rows: roundUp(order || 1, 4), isComplex });
  return roundDown(Math.min(MAX_WIDTH, engine.blockSize(order), fitting, order), 1);
}

/**
 * Updates column j of the panel, reduces it below its subdiagonal, and adds its reflector to V and
 * T.
 */
export const reduceColumn = /* @__PURE__ */ operation({
  cpu({ queue }, { panel, v, av, t }: HessenbergPanel, j: number): void {
    const [[p, , stride], [vs], [avs], [ts, , tStride]] = locatedAll(panel, v, av, t);
    queue.spread([
      [
        stepOf(
          hessenbergKernels(panel.storage).reduceColumn,
          panel.rows,
          j,
          p,
          vs,
          avs,
          stride,
          ts,
          tStride,
        ),
      ],
    ]);
  },
  gpu({ work }, { panel, v, av, t }: HessenbergPanel, j: number): void {
    const [p, vs, avs, ts] = [panel, v, av, t].map(({ planes }) => regionOf(planes[0]));
    work.stream.dispatch(
      panel.storage.isComplex ? COMPLEX_COLUMN : HESSENBERG_COLUMN,
      {
        rows: panel.rows,
        column: j,
        stride: p.across,
        tStride: ts.across,
        apart: planeGap(panel),
        tApart: planeGap(t),
      },
      { panel: p.slab, v: vs.slab, av: avs.slab, t: ts.slab },
      {
        workgroups: [1],
        flops: 8 * panel.rows * j,
        traffic: work.entryBytes * panel.planes.length * panel.rows * (2 * j + 4),
      },
    );
  },
});
