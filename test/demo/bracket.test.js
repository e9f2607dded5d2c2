import { expect, test } from 'vitest';
import { eigsh } from 'trilith/sparse';
import { BEAM, beamDeflection, beamOf } from '../../demo/bracket/beam.js';
import {
  deformationOf,
  forcesOf,
  massOf,
  plateOf,
  STEEL,
  stiffnessOf,
} from '../../demo/bracket/plate.js';

const { length, depth, force } = BEAM;
const { modulus, density, thickness } = STEEL;

test('a cantilever bends, is stressed and vibrates as beam theory says', async () => {
  const beam = beamOf(16);
  const { found, known, u } = await beamDeflection(beam);
  expect(known).toBeCloseTo(3.84, 2);
  expect(Math.abs(found / known - 1)).toBeLessThan(0.005);

  // The top cell halfway along, whose middle is half a cell from the corner.
  const stress = deformationOf(beam, u).stress[beam.cells.indexOf(80 + 15 * beam.cols)];
  const bending = (12 * force * (length - 80.5) * 7.5) / (thickness * depth ** 3);
  expect(Math.abs(stress / bending - 1)).toBeLessThan(0.01);

  const { values } = await eigsh(stiffnessOf(beam), { B: massOf(beam), count: 1, shift: 0 });
  const lowest = (1.8751 / length) ** 2 * Math.sqrt((modulus * depth ** 2) / (12 * density));
  expect(Math.abs(Math.sqrt(values[0]) / lowest - 1)).toBeLessThan(0.01);
});

test('what hangs by a corner falls off, and its load goes to what is left', () => {
  const plate = plateOf({ cols: 4, rows: 2, spacing: 1 }, (x, y) => x < 2 === y < 1);
  expect([...plate.cells]).toEqual([0, 1]);
  const forces = forcesOf(plate, [{ at: [4, 2], force: [0, -6] }]);
  expect(forces.reduce((sum, part) => sum + part)).toBeCloseTo(-6, 12);
});
