import { Block } from '../../matrix/block.js';
import { copied, ranges, zeros } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { vectorOf } from '../../matrix/planes.js';
import { hypotenuse } from '../../matrix/scalar.js';
import { diagonalsOf, seenFrom } from '../../matrix/triangle.js';
import { CheckFailure, type Backend, type Part, type Fingerprint } from '../backend.js';
import { warmed } from './common-kernels.js';
import type { Kernel } from './kernels.js';
import { doubleFingerprintShader, fingerprintShader } from './shaders.generated.js';
import { columnParts, MAX_GRID, regionOf, rowParts } from './storage.js';
import type { Workspace } from './workspace.js';

/** Keeps each invocation's loop short. */
const MAX_ROWS = 2 ** 17;
const NOWHERE = 1 << 30;

export const FINGERPRINT: Kernel<typeof fingerprintShader> = /* @__PURE__ */ warmed({
  shader: fingerprintShader,
  double: doubleFingerprintShader,
  async trial(backend, a, b, c) {
    if (!backend.audit) return backend.gemm(1, a.transposed, b.colRange(0, 1), 0, c.colRange(0, 1));
    const { values } = await backend.audit.fingerprint(b.colRange(0, 1), { block: a });
    backend.write(copied(vectorOf(values), backend.dtype), c.colRange(0, 1));
  },
});

/** Column j of `result` gets a sum and its size. `weights` has those two rows, or the first alone. */
function fingerprintPart(
  work: Workspace,
  weights: Block,
  { block, triangle, diagonal }: Part,
  result: Block,
  factor: number,
  continues: boolean,
): void {
  const { lo, hi } = diagonalsOf(triangle);
  const gap = +(diagonal !== undefined);
  for (const [left, right] of columnParts(MAX_GRID, block, result)) {
    for (const [top, bottom] of rowParts(MAX_ROWS, block, weights.transposed)) {
      const [source, input, output] = [
        block.view(top, left),
        weights.colRange(top),
        result.colRange(left),
      ].map(regionOf);
      work.stream.dispatch(
        FINGERPRINT,
        {
          rows: bottom - top,
          cols: right - left,
          offset: source.offset,
          down: source.down,
          across: source.across,
          ...seenFrom({ lo: lo + gap, hi: hi - gap }, top, left),
          oneAt: diagonal === 1 ? left - top : NOWHERE,
          weightOffset: input.offset,
          weightStep: input.across,
          sizeStep: weights.rows > 1 ? 1 : 0,
          resultOffset: output.offset / 4,
          continues: +(continues || top > 0),
          factor,
        },
        { source: source.slab, weights: input.slab, result: output.slab },
        {
          workgroups: [Math.ceil((right - left) / 4)],
          entries: (bottom - top) * (right - left),
          traffic: work.entryBytes * (bottom - top) * (right - left),
        },
      );
    }
  }
}

/** Column j has entry j of the fingerprint above its size, and the imaginary parts follow. No part may be empty. */
export function residentFingerprint(
  backend: Backend,
  work: Workspace,
  weights: ArrayLike<number> | Block,
  parts: Part[],
): Block {
  const { rows } = parts[0].block;
  const count = parts.at(-1)!.block.storage.isComplex ? 2 : 1;
  const held: Block[] = [];
  const uploaded = (height: number, entries: ArrayLike<number>): Block => {
    const source = zeros(height, entries.length / height, { dtype: backend.dtype });
    const block = backend.allocate(source.rows, source.cols);
    source.data.set(entries);
    backend.write(source, block);
    held.push(block);
    return block;
  };
  const sideBySide = (block: Block, width: number): Block[] =>
    ranges(block.cols, width).map(([from, to]) => block.colRange(from, to));
  let inputs = (
    weights instanceof Block ? weights.planes : sideBySide(uploaded(rows, weights), 1)
  ).map((column) => column.transposed);
  // A size that stays negative shows that its workgroup never ran.
  const results = parts.map(({ block }) =>
    uploaded(4, new Float32Array(4 * count * block.cols).fill(-1)),
  );
  parts.forEach(({ block, triangle, diagonal }, k) => {
    const sums = sideBySide(results[k], block.cols);
    inputs.forEach((input, q) =>
      block.planes.forEach((plane, p) => {
        const part = { block: plane, triangle, diagonal: p && diagonal ? (0 as const) : diagonal };
        fingerprintPart(
          work,
          input,
          part,
          sums[p ^ q],
          p ? (q ? block.sign : -block.sign) : 1,
          q > 0,
        );
      }),
    );
    inputs = sums.map((sum) => sum.rowRange(0, 2));
  });
  backend.free(...held.slice(0, -1));
  return results.at(-1)!;
}

export async function fingerprint(
  backend: Backend,
  work: Workspace,
  weights: ArrayLike<number> | Block,
  parts: Part[],
): Promise<Fingerprint> {
  const { cols, planes } = parts.at(-1)!.block;
  const [values, sizes] = [new Float64Array(planes.length * cols), new Float64Array(cols)];
  if (parts.some(({ block }) => block.isEmpty)) return { values, sizes };
  const result = residentFingerprint(backend, work, weights, parts);
  const found = Matrix.zeros(4, values.length, backend);
  const arrived = backend.read(result, found);
  backend.free(result);
  await arrived;
  for (let j = 0; j < values.length; j++) {
    if (found.data[4 * j + 1] === -1) throw new CheckFailure('The GPU skipped part of its work.');
    values[j] = found.data[4 * j];
    sizes[j % cols] = hypotenuse(found.data[4 * j + 1], sizes[j % cols]);
  }
  return { values, sizes };
}
