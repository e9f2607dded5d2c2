// Both strategies, one above the other: each as a strip of its commands, with their counts.
import { box, element, hint } from '../shared/dom.js';
import type { Command, Strategy, Trace } from './trace.js';

const WORDS: Record<Strategy, [title: string, text: string]> = {
  cpu: [
    'CPU panels, with look-ahead',
    'Each panel is read back. It is updated and requested first, so that the GPU updates the rest while the CPU factors it.',
  ],
  gpu: [
    'GPU panels',
    'Kernels factor the panels too, so the whole factorization is enqueued before its outcome is read.',
  ],
};

const LEGEND: Record<Command, string> = {
  readback: 'readback',
  panel: 'panel kernel',
  update: 'product or substitution',
  other: 'copy, exchange or check',
};

/** Equal commands in a row become one mark. `length` commands fill the strip. */
function stripOf(commands: Command[], length: number): HTMLElement {
  const starts = commands.flatMap((command, k) => (command === commands[k - 1] ? [] : [k]));
  const marks = starts.map((start, k) => {
    const mark = element('i', { className: commands[start] });
    mark.style.left = `${(100 * start) / length}%`;
    mark.style.width = `${(100 * ((starts[k + 1] ?? commands.length) - start)) / length}%`;
    return mark;
  });
  return element('div', { className: 'commands', ariaHidden: 'true' }, ...marks);
}

function sectionOf(strategy: Strategy, { commands, bytesRead }: Trace, length: number): Node {
  const [title, text] = WORDS[strategy];
  const readbacks = commands.filter((command) => command === 'readback').length;
  const counts = `${readbacks} readbacks of ${Math.ceil(bytesRead / 1000)} kB in all, ${commands.length - readbacks} dispatches`;
  return element(
    'section',
    { className: 'strategy', ariaLabel: title },
    element('p', {}, element('strong', {}, title), `: ${counts}`),
    stripOf(commands, length),
    hint(text),
  );
}

export function strategiesOf(traces: Record<Strategy, Trace>): Node[] {
  const length = Math.max(traces.cpu.commands.length, traces.gpu.commands.length);
  const keys = Object.entries(LEGEND).map(([command, text]) =>
    element('span', {}, element('i', { className: command }), text),
  );
  return [
    sectionOf('cpu', traces.cpu, length),
    sectionOf('gpu', traces.gpu, length),
    box('row hint keys', ...keys),
    hint(
      'The strips show the order of the commands, not their times. On a real GPU a readback can take as long as a hundred dispatches.',
    ),
  ];
}
