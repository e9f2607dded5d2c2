// The figures of compiled shaders, as Markdown.
import { percent } from './checks.js';
import { mainLoopOf } from './main-loop.js';

/** Each with the function that picks the worst of several variants. */
const COLUMNS = [
  ['Registers', 'registers', Math.max],
  ['Scratch', 'scratch', Math.max],
  ['Spills', 'spills', Math.max],
  ['Workgroup bytes', 'workgroupBytes', Math.max],
  ['Waves', 'waves', Math.min],
  ['Instructions', 'instructions', Math.max],
];

function markdown(head, rows) {
  const widths = head.map((title, k) =>
    Math.max(title.length, ...rows.map((row) => String(row[k]).length)),
  );
  const line = (cells) =>
    `| ${cells.map((cell, k) => String(cell).padEnd(widths[k])).join(' | ')} |`;
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}

/** One value for each family, or only one if they agree. */
const cellOf = (values) => (new Set(values).size > 1 ? values.join(' / ') : values[0]);

function worstCells(shaders) {
  return COLUMNS.map(([, key, worst]) =>
    cellOf(shaders[0].figures.map((_, k) => worst(...shaders.map((own) => own.figures[k][key])))),
  );
}

const TITLES = COLUMNS.map(([title]) => title);

export function variantTable(shaders) {
  const rows = shaders.map((shader) => [shader.name, ...worstCells([shader])]);
  return markdown(['Variant', ...TITLES], rows);
}

/** A row for each shader, with the worst figures of its variants. */
export function summaryTable(shaders) {
  const rows = [...new Set(shaders.map(({ label }) => label))].map((label) => {
    const variants = shaders.filter((shader) => shader.label === label);
    return [`\`${label}\``, variants.length, ...worstCells(variants)];
  });
  return markdown(['Shader', 'Variants', ...TITLES], rows);
}

const LOOP_COLUMNS = {
  'Multiply-adds': (loop) => loop.multiplyAdds,
  'Inner block': (loop) => loop.blockLength,
  Share: (loop) => percent(loop.multiplyAdds / loop.blockLength),
  'Whole loop': (loop) => loop.loopLength,
  Loads: (loop) => loop.loads,
  'In flight': (loop) => loop.inFlight,
  Covered: (loop) => percent(loop.coveredShare),
};

export function loopTable(shaders) {
  const rows = shaders.map(({ name, figures }) => {
    const loops = figures.map(({ code }) => mainLoopOf(code));
    const cells = Object.values(LOOP_COLUMNS).map((valueOf) =>
      cellOf(loops.map((loop) => (loop ? valueOf(loop) : '–'))),
    );
    return [name, ...cells, cellOf(figures.map(({ waves }) => waves))];
  });
  return markdown(['Main loop', ...Object.keys(LOOP_COLUMNS), 'Waves'], rows);
}
