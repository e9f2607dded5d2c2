// Static analysis of the shaders: what AMD's GPUs would make of them. See docs/performance.md.
import fs from 'node:fs';
import { parseArgs } from 'node:util';
import { gemmFaults, memoryFaults, smallSolveFaults } from './isa/checks.js';
import { loopTable, summaryTable, variantTable } from './isa/tables.js';
import { FAMILIES, Toolchain } from './isa/toolchain.js';
import { hardwareVariants } from './isa/variants.js';

const CHECKS = {
  memory: { covers: () => true, faultsOf: memoryFaults },
  gemm: { covers: (shader) => shader.isDefaultGemm, faultsOf: gemmFaults, wantsCode: true },
  batch: { covers: (shader) => shader.isSmallSolve, faultsOf: smallSolveFaults },
};

const USAGE = `Usage: npm run isa -- [OPTIONS] [WORD... | FILE.wgsl]

With no word, it prints the tables of docs/performance.md. With words, it prints a row for each variant
whose name has them all, as in "tsqr-up THREADS=256". A file has the complete text of one shader.

  --family NAME  only ${FAMILIES.join(' or ')}
  --loop         the figures of a matrix product's main loop
  --code         the machine code
  --check NAME   fails if a variant misses a target: ${Object.keys(CHECKS).join(', ')}. It may be repeated`;

const OPTIONS = {
  family: { type: 'string', multiple: true, default: FAMILIES },
  loop: { type: 'boolean' },
  code: { type: 'boolean' },
  check: { type: 'string', multiple: true, default: [] },
  help: { type: 'boolean' },
};

async function chosenShaders(words) {
  if (words.length > 0 && words.every((word) => word.endsWith('.wgsl')))
    return words.map((name) => ({ name, text: fs.readFileSync(name, 'utf8') }));
  const shaders = (await hardwareVariants()).filter(({ name }) =>
    words.every((word) => name.includes(word)),
  );
  if (shaders.length === 0) throw new Error(`No variant has "${words.join(' ')}" in its name.`);
  return shaders;
}

async function check(name, shaders, compile) {
  const { covers, faultsOf, wantsCode } = CHECKS[name];
  const compiled = await compile(shaders.filter(covers), wantsCode);
  if (compiled.length === 0) throw new Error(`The check "${name}" covers no variant.`);
  const faults = compiled.flatMap((shader) =>
    shader.figures.flatMap((figures) =>
      faultsOf(figures).map((fault) => `${shader.name}, on ${figures.family}: ${fault}.`),
    ),
  );
  const verdict = `${name}: ${faults.length} faults in ${compiled.length} variants`;
  console.log([...faults, verdict].join('\n'));
  if (faults.length > 0) process.exitCode = 1;
}

async function main() {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  if (values.help) return console.log(USAGE);
  const unknown =
    values.family.find((name) => !FAMILIES.includes(name)) ??
    values.check.find((name) => !Object.hasOwn(CHECKS, name));
  if (unknown !== undefined) throw new Error(`"${unknown}" is not known.\n\n${USAGE}`);

  const shaders = await chosenShaders(positionals);
  const tools = await Toolchain.open();
  const compile = (some, wantsCode) => tools.compile(some, { families: values.family, wantsCode });
  const print = (table) => console.log(`\n${table}`);
  console.log(`Static analysis for ${values.family.join(' / ')}, by ${tools.versions}.`);

  if (values.check.length > 0) {
    for (const name of values.check) await check(name, shaders, compile);
  } else if (values.code) {
    for (const { name, figures } of await compile(shaders, true))
      for (const { family, code } of figures) print(`; ${name}, on ${family}\n${code}`);
  } else if (values.loop) {
    print(loopTable(await compile(shaders, true)));
  } else if (positionals.length > 0) {
    print(variantTable(await compile(shaders)));
  } else {
    print(loopTable(await compile(shaders.filter(CHECKS.gemm.covers), true)));
    print(variantTable(await compile(shaders.filter(CHECKS.batch.covers))));
    print(summaryTable(await compile(shaders)));
  }
}

await main().catch(({ message }) => {
  console.error(message);
  process.exitCode = 2;
});
