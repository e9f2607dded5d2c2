// The built-in problem: the charge on a conducting unit cube at unit potential, by boundary
// elements. Each face is cut into rectangles of uniform charge, smaller towards the edges where the
// density is singular, and the potential is matched at their centres. Units make 4πε₀ = 1.
import { Matrix } from '../matrix/matrix.js';

interface Panel {
  /** The axis across the face, and the face's place on it. */
  axis: number;
  level: number;
  /** The extent along the next axis and the one after. */
  u: [number, number];
  v: [number, number];
}

export interface CapacitanceProblem {
  a: Matrix;
  b: Matrix;
  /** The total charge of a solution. The true value is 0.66068. */
  capacitance(density: Matrix): number;
}

export function cubeCapacitance(divisions: number): CapacitanceProblem {
  const panels = cubePanels(divisions);
  const centres = panels.map(centreOf);
  const areas = panels.map(({ u, v }) => (u[1] - u[0]) * (v[1] - v[0]));
  return {
    a: Matrix.fromFunction(panels.length, panels.length, (i, j) =>
      potential(panels[j], centres[i]),
    ),
    b: Matrix.fromFunction(panels.length, 1, () => 1),
    capacitance: ({ data }) => areas.reduce((charge, area, i) => charge + area * data[i], 0),
  };
}

function cubePanels(divisions: number): Panel[] {
  const edge = (k: number): number => (1 - Math.cos((Math.PI * k) / divisions)) / 2;
  const spans = Array.from({ length: divisions }, (_, k): [number, number] => [
    edge(k),
    edge(k + 1),
  ]);
  return [0, 1, 2].flatMap((axis) =>
    [0, 1].flatMap((level) => spans.flatMap((u) => spans.map((v) => ({ axis, level, u, v })))),
  );
}

function centreOf({ axis, level, u, v }: Panel): number[] {
  const local = [level, (u[0] + u[1]) / 2, (v[0] + v[1]) / 2];
  return local.map((_, k) => local[(k - axis + 3) % 3]);
}

/** The integral of 1/r over the panel, in closed form. */
function potential({ axis, level, u, v }: Panel, point: number[]): number {
  const z = Math.abs(point[axis] - level);
  const x = point[(axis + 1) % 3];
  const y = point[(axis + 2) % 3];
  return (
    corner(u[1] - x, v[1] - y, z) -
    corner(u[0] - x, v[1] - y, z) -
    corner(u[1] - x, v[0] - y, z) +
    corner(u[0] - x, v[0] - y, z)
  );
}

/** No centre lies in line with a corner, so the logarithms are finite. */
function corner(x: number, y: number, z: number): number {
  const r = Math.sqrt(x * x + y * y + z * z);
  return x * Math.log(y + r) + y * Math.log(x + r) - (z && z * Math.atan((x * y) / (z * r)));
}
