// The one case with a known answer: a cantilever with a load across its free end.
import type { ComputeOptions } from 'trilith';
import { solve } from 'trilith/sparse';
import { plateOf, STEEL, stiffnessOf, type Plate } from './plate.js';

export const BEAM = { length: 160, depth: 16, force: 1000 };

export function beamOf(cellsDeep: number): Plate {
  const spacing = BEAM.depth / cellsDeep;
  return plateOf({ cols: Math.round(BEAM.length / spacing), rows: cellsDeep, spacing }, () => true);
}

/** Of the free end, by the elements and by Timoshenko's formula for bending and shear. */
export async function beamDeflection(
  beam: Plate,
  options: ComputeOptions = {},
): Promise<{ found: number; known: number; u: ArrayLike<number> }> {
  const [{ length, depth, force }, { modulus, poisson, thickness }] = [BEAM, STEEL];
  const forces = beam.places.flatMap(([x]) => [
    0,
    x > length - beam.spacing / 2 ? force / (beam.rows + 1) : 0,
  ]);
  const { x: u } = await solve(stiffnessOf(beam), forces, options);
  const bending = (4 * force * length ** 3) / (modulus * thickness * depth ** 3);
  const shear = (2.4 * (1 + poisson) * force * length) / (modulus * thickness * depth);
  return {
    found: forces.reduce((sum, share, k) => sum + (share * u[k]) / force, 0),
    known: bending + shear,
    u,
  };
}
