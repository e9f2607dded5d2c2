import { expect, test } from 'vitest';
import { solve } from 'trilith';
import { besselJ, hankel } from '../../demo/shared/bessel.js';
import {
  boundaryOf,
  byTable,
  incomingSide,
  scatteredAt,
  scatteringMatrix,
} from '../../demo/waves/boundary.js';
import { circleError } from '../../demo/waves/circle.js';
import { expectClose } from '../support/reference.js';

test.each([
  [0.01, [0.99997500015625, -3.0054556370836, 0.0049999375002604, -63.678596282061]],
  [3, [-0.26005195490193, 0.37685001001279, 0.33905895852594, 0.3246744247918]],
  [12.9, [0.19884243713633, -0.098870370241498, -0.09124825224994, -0.20281697432366]],
  [13.1, [0.21288819752206, -0.056925256781294, -0.048852473334224, -0.215211506005]],
  [150, [-0.00077409037539429, -0.065142221509037, -0.065145163657727, 0.00055695634956084]],
])("Hankel's functions at %d are SciPy's", (x, expected) => {
  expectClose([...hankel(0, x), ...hankel(1, x)], expected, 1e-10);
  expectClose([besselJ(0, x), besselJ(1, x)], [expected[0], expected[2]], 1e-12);
});

// The last is a resonance of the circle's inside, at which a single or a double layer alone fails.
test.each([2, 0.6, 0.25, (2 * Math.PI * 0.6) / 2.404825557695773])(
  'at wavelength %d a circle scatters as its series says',
  async (wavelength) => {
    expect(await circleError(0.6, wavelength, 8)).toBeLessThan(1e-9);
  },
);

test('several obstacles give the wave of a source inside one of them', async () => {
  const obstacles = [
    { centre: [0, 0], radius: 0.55, lobes: 3, ripple: 0.25 },
    { centre: [1.5, 0.4], radius: 0.5, lobes: 5, ripple: 0.2 },
  ];
  const boundary = boundaryOf(obstacles, 0.6, 10);
  const sourceAt = (places, times) => {
    const values = places.map(([x, y]) => hankel(0, boundary.wavenumber * Math.hypot(x - 0.1, y)));
    return { re: values.map(([j]) => times * j), im: values.map(([, y]) => times * y) };
  };
  const b = sourceAt(
    boundary.rims.flat().map(({ x, y }) => [x, y]),
    2,
  );
  const { x } = await solve(scatteringMatrix(boundary), b);
  const places = [
    [3, 1],
    [-1, -2],
    [0.6, 1.2],
  ];
  const flat = ({ re, im }) => [...re, ...im];
  expectClose(flat(scatteredAt(boundary, x, places)), flat(sourceAt(places, 1)), 1e-8);
  expectClose(flat(scatteredAt(boundary, x, places, byTable(60))), flat(sourceAt(places, 1)), 1e-3);
  expect(incomingSide(boundary, 90).re[0]).toBeCloseTo(-2, 12);
});
