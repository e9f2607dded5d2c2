// The types that follow the input. One program is compiled and also run, and each array of each result has to be
// what the compiler took it for.
import path from 'node:path';
import ts from 'typescript';
import { beforeAll, expect, test } from 'vitest';
import * as main from 'trilith';
import * as batch from 'trilith/batch';
import * as control from 'trilith/control';
import * as gallery from 'trilith/gallery';
import * as signal from 'trilith/signal';
import * as sparse from 'trilith/sparse';
import { root } from '../../scripts/paths.js';

const ENTRIES = { batch, control, gallery, signal, sparse };

/** A and v have the first dtype, B and b the second. The option is `o` for a call, and `d` for a new matrix. */
const FLAVOURS = [
  ['f64', 'f64'],
  ['f32', 'f32'],
  ['f32', 'f64'],
  ['f64', 'f32'],
  ['f64', 'f64', 'single'],
  ['f32', 'f32', 'double'],
];

function declarations([first, second, precision]) {
  const dtype = { single: 'f32', double: 'f64' }[precision];
  const matrix = (rows, of) =>
    of === 'f64' ? rows : `${rows}.map((row) => Float32Array.from(row))`;
  const vector = (list, of) => (of === 'f64' ? list : `Float32Array.from(${list})`);
  return `
    const A = Matrix.from(${matrix('[[4, 1], [1, 3]]', first)});
    const B = ${matrix('[[2, 1], [1, 2]]', second)};
    const v = ${vector('[3, 1]', first)};
    const b = ${vector('[2, 1]', second)};
    const Z = ComplexMatrix.from(A);
    const z = { re: v, im: v };
    const S = sparse.SparseMatrix.from(A);
    const many = { count: 1, rows: 2, cols: 2, data: A.data, order: 'row-major' } as const;
    const o = ${precision ? `{ precision: '${precision}' } as const` : '{}'};
    const d = ${dtype ? `{ dtype: '${dtype}' } as const` : '{}'};`;
}

const each = (names, call) => names.split(' ').map((name) => call.replaceAll('#', name));
const realAndComplex = (calls) => calls.flatMap((call) => [call, call.replace(/\bA\b/, 'Z')]);

const CALLS = [
  ...realAndComplex([
    ...each('add subtract multiply divide times kron', 'A.#(B)'),
    ...each('transpose adjoint lower upper slice select diagonal', 'A.#()'),
    ...each('add scale addDiagonal', 'A.#(2)'),
    'A.times(b)',
    'A.row(0)',
    'A.mean({ axis: 0 })',
    'Matrix.blocks([[A, A]])',
    ...each('solve lstsq', '#(A, b, o)'),
    ...each('solve matmul', '#(A, B, o)'),
    'sylvester(A, B, B, o)',
    "solveTriangular(A, b, { ...o, uplo: 'lower' })",
    ...each('lyapunov qz gsvd subspaceAngles procrustes', '#(A, B, o)'),
    ...each('inv pinv orth nullSpace svd eigh eig schur hessenberg expm polar', '#(A, o)'),
    ...each('svd eig', '#(A, { ...o, vectors: false })'),
    'eig(A, { ...o, B })',
    'polyeig([A, A], o)',
    'solveBanded([1, 0], A, b, o)',
    'eighBanded(1, A, o)',
    ...each('lu qr ldl cholesky', '(await #(A, o)).solve(b)'),
    ...each('lu ldl cholesky', '(await #(A, o)).L()'),
    '(await cholesky(A, { ...o, pivoting: true })).L()',
    '(await cholesky(A, o)).inverseDiagonal()',
    '(await qr(A, o)).applyQ(B)',
    '(await lu(A, o)).solve({ re: b, im: b })',
    '(await factorize(A, o)).inverse()',
    '(await factorize(A, o)).solve(b)',
    '(await factorizeBanded([1, 0], A, o)).inverse()',
    '(await (await factorizeLeading(A, o)).withBorder({ C: B, D: B, E: [[9, 0], [0, 9]] })).inverse()',
    ...each('fft ifft dct idct', 'signal.#(A, o)'),
  ]),
  ...each('Matrix ComplexMatrix', '#.from(B, d)'),
  ...each('Matrix ComplexMatrix', '#.diagonal(b, d)'),
  ...each('Matrix.zeros ComplexMatrix.zeros gallery.random', '#(2, 2, d)'),
  'Matrix.fromFunction(1, 1, () => 1, d)',
  'ComplexMatrix.fromInterleaved(1, 1, b, d)',
  'A.add(z)',
  'outer(v, b)',
  'outer(z, b)',
  'cross(Matrix.diagonal(v).select([0, 1, 1], [0]), [1, 2, 3])',
  'solve(A, b, { ...o, refine: false })',
  'lstsq(A, v, { ...o, covariance: B })',
  'lstsq(A, v, { ...o, weights: b })',
  'lstsq(A, v, { ...o, equal: { C: B, d: b } })',
  'eigh(A, { ...o, B })',
  'eigh(A, { ...o, vectors: false })',
  'eighTridiagonal(v, b.slice(1), o)',
  ...each('sqrtm logm', '#(A, o)'),
  'powm(A, 0.5, o)',
  ...each('fft rfft irfft dct', 'signal.#(v, o)'),
  ...each('convolve correlate solveCirculant', 'signal.#(v, b, o)'),
  'signal.convolve(z, b, o)',
  'signal.solveToeplitz(v, v, b, o)',
  'signal.levinson(v, 1, o)',
  ...each('care dare', 'control.#(A, B, B, B, o)'),
  'control.discreteLyapunov(A, B, o)',
  ...each('symplecticQr symplecticUrv', 'control.#(A, o)'),
  'control.eigHamiltonian(A.subtract(A.lower().upper()), o)',
  ...each('inv det cholesky qr eigh svd polar', 'batch.#(many, o)'),
  ...each('matmul solve', 'batch.#(many, { ...many, data: Matrix.from(B).data }, o)'),
  ...each('solve lstsq cg', 'sparse.#(S, b, o)'),
  ...each('eigsh eigs svds', 'sparse.#(S, { ...o, count: 1 })'),
  '(await sparse.factorize(S, o)).inverse()',
  '(await sparse.factorize(S, o)).solve(b)',
  'S.times(b)',
  'S.toDense()',
  'S.scale({ re: 0, im: 1 }).toDense()',
  ...each('Matrix.identity gallery.hilbert gallery.wilkinson gallery.kahan', '#(2, d)'),
  ...each('randomOrthogonal positiveDefinite refinementSystem', 'gallery.#(3, d)'),
  ...each('withSingularValues withEigenvalues', 'gallery.#(b, d)'),
  'gallery.withCondition(2, 10, { ...d, complex: true })',
];

/** Where f32 input may leave the compiler with either dtype. With f64 input and no option, it never does. */
const UNTOLD = /factorize\(.*solve|equal|eigh\(Z/;

const BODY = FLAVOURS.map(
  (flavour, k) => `async function flavour${k}() {${declarations(flavour)}
    return [${CALLS.map((call) => `\nawait (${call})`)}] as const;
  }`,
).join('\n');

const [GENERATED, PROGRAM] = ['generated.ts', 'typed-program.ts'].map((name) =>
  path.join(root, 'test/matrix', name),
);
let program;

beforeAll(() => {
  const { config } = ts.readConfigFile(path.join(root, 'tsconfig.json'), ts.sys.readFile);
  const options = { ...config.compilerOptions, types: ['@webgpu/types'], noUnusedLocals: false };
  const parsed = ts.parseJsonConfigFileContent(
    { compilerOptions: options, files: [PROGRAM] },
    ts.sys,
    root,
  );
  const imports = Object.keys(ENTRIES).map((name) => `import * as ${name} from 'trilith/${name}';`);
  const text = `import { ${Object.keys(main)} } from 'trilith'; ${imports.join(' ')}\n${BODY}`;
  const host = ts.createCompilerHost(parsed.options);
  host.readFile = (file) => (path.resolve(file) === GENERATED ? text : ts.sys.readFile(file));
  program = ts.createProgram([GENERATED, PROGRAM], parsed.options, host);
}, 120_000);

test.each([GENERATED, PROGRAM].map((file) => [path.basename(file), file]))(
  '%s compiles',
  (_, file) => {
    const source = program.getSourceFile(file);
    const errors = program.getSemanticDiagnostics(source).map(({ start, messageText }) => {
      const line = source.text.split('\n')[source.getLineAndCharacterOfPosition(start).line];
      return `${line}: ${ts.flattenDiagnosticMessageText(messageText, ' ').slice(0, 300)}`;
    });
    expect(errors).toEqual([]);
  },
);

/** For each array of entries within a value: its path, its class, and the classes that its type allows. */
function arraysOf(value, type, at = '') {
  const checker = program.getTypeChecker();
  const members = type.isUnion() ? type.types : [type];
  if (ArrayBuffer.isView(value)) {
    const classes = new Set(
      checker
        .typeToString(type)
        .replace('RealArray', 'Float32Array Float64Array')
        .match(/Float\d+Array/g),
    );
    return [[at, value.constructor.name, [...classes]]];
  }
  return Object.entries(typeof value === 'object' ? value : {}).flatMap(([key, part]) => {
    const property = members.map((member) => member.getProperty(key)).find(Boolean);
    return property ? arraysOf(part, checker.getTypeOfSymbol(property), `${at}.${key}`) : [];
  });
}

test.each(FLAVOURS.map((flavour, k) => [flavour.join(', '), k]))(
  'results are what their types say: %s',
  async (_, k) => {
    const api = { ...main, ...ENTRIES };
    const run = new Function(
      ...Object.keys(api),
      `${BODY.replaceAll(' as const', '')}; return flavour${k}();`,
    );
    const results = await run(...Object.values(api));
    const { body } = program.getSourceFile(GENERATED).statements.filter(ts.isFunctionDeclaration)[
      k
    ];
    const nodes = body.statements.at(-1).expression.expression.elements;
    const faults = CALLS.flatMap((call, j) => {
      const arrays = arraysOf(results[j], program.getTypeChecker().getTypeAtLocation(nodes[j]));
      if (arrays.length === 0) return `${call} has no array that its type knows`;
      const mayBeEither = k > 0 && UNTOLD.test(call);
      return arrays
        .filter(([, found, told]) => !told.includes(found) || (told.length > 1 && !mayBeEither))
        .map(([at, found, told]) => `${call}${at} is a ${found}, but its type has ${told}`);
    });
    expect(faults).toEqual([]);
  },
);
