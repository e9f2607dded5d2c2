// R's LAPACK in WebAssembly. It is under the GPL, so only the development server serves it, from
// node_modules, and no build holds any of it.

import { Matrix } from 'trilith';
import type { WebR } from 'webr';
import type { Matrices } from '../cases.js';
import type { Runner, Runners } from './contender.js';
import { withV } from './row-major.js';

const BASE_URL = '/webr/';
const FILE = '/tmp/entries';

/** Only `call` is timed. Moving the matrices takes longer than it does, and would flatter Trilith. */
function inR(
  r: WebR,
  call: string,
  results: Record<string, string>,
  finish = (outputs: Matrices): Matrices => outputs,
): Runner {
  const fetchMatrix = async (expression: string): Promise<Matrix> => {
    const [rows, cols] = await r.evalRRaw(
      `local({ x <- as.matrix(${expression}); writeBin(as.double(x), "${FILE}"); dim(x) })`,
      'number[]',
    );
    return new Matrix(rows, cols, new Float64Array((await r.FS.readFile(FILE)).slice().buffer));
  };
  return async (inputs) => {
    for (const [name, { rows, cols, data }] of Object.entries(inputs)) {
      await r.FS.writeFile(FILE, new Uint8Array(data.buffer));
      await r.evalRVoid(
        `${name} <- matrix(readBin("${FILE}", "double", ${data.length}), ${rows}, ${cols})`,
      );
      const whole = name.slice(0, -2);
      if (name.endsWith('Im')) await r.evalRVoid(`${whole} <- ${whole}Re + 1i * ${name}`);
    }
    return async () => {
      await r.evalRVoid(`result <- ${call}`);
      return async () => {
        const outputs: Matrices = {};
        for (const [name, expression] of Object.entries(results))
          outputs[name] = await fetchMatrix(expression);
        return finish(outputs);
      };
    };
  };
}

/** The expressions for the two planes of a complex result. */
function parts(name: string, expression: string): Record<string, string> {
  return { [`${name}Re`]: `Re(${expression})`, [`${name}Im`]: `Im(${expression})` };
}

function withQ(factoring: string): string {
  return `local({ f <- ${factoring}; list(q = qr.Q(f), r = qr.R(f), pivot = f$pivot) })`;
}

export async function load(): Promise<Runners> {
  if (!import.meta.env.DEV) return {};
  const baseUrl = new URL(BASE_URL, location.href).href;
  const webr = (await import(/* @vite-ignore */ `${baseUrl}webr.js`)) as typeof import('webr');
  const r = new webr.WebR({ baseUrl, interactive: false });
  await r.init();
  return {
    matmul: inR(r, 'a %*% b', { c: 'result' }),
    'complex-matmul': inR(r, 'a %*% b', parts('c', 'result')),
    'complex-solve': inR(r, 'solve(a, b)', parts('x', 'result')),
    'complex-eigh': inR(r, 'eigen(a, symmetric = TRUE)', {
      values: 'result$values',
      ...parts('vectors', 'result$vectors'),
    }),
    'complex-svd': inR(r, 'La.svd(a)', {
      s: 'result$d',
      ...parts('u', 'result$u'),
      ...parts('v', 'Conj(t(result$vt))'),
    }),
    'complex-eig': inR(r, 'eigen(a, symmetric = FALSE)', {
      re: 'Re(result$values)',
      im: 'Im(result$values)',
      ...parts('vectors', 'result$vectors'),
    }),
    solve: inR(r, 'solve(a, b)', { x: 'result' }),
    cholesky: inR(r, 'chol(a)', { u: 'result' }, ({ u }) => ({ l: u.transpose() })),
    // R's LAPACK route always pivots. Its other, LINPACK's, moves no column if `tol` is 0.
    qr: inR(r, withQ('qr(a, tol = 0)'), { q: 'result$q', r: 'result$r' }),
    'qr-pivoted': inR(r, withQ('qr(a, LAPACK = TRUE)'), {
      q: 'result$q',
      r: 'result$r',
      permutation: 'result$pivot - 1',
    }),
    eigh: inR(r, 'eigen(a, symmetric = TRUE)', {
      values: 'result$values',
      vectors: 'result$vectors',
    }),
    svd: inR(r, 'La.svd(a)', { u: 'result$u', s: 'result$d', vt: 'result$vt' }, withV),
    eig: inR(r, 'eigen(a, symmetric = FALSE)', {
      re: 'Re(result$values)',
      im: 'Im(result$values)',
      vectorsRe: 'Re(result$vectors)',
      vectorsIm: 'Im(result$vectors)',
    }),
  };
}
