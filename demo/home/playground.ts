// An example that the visitor can edit. Each run has a Worker of its own, so an endless loop can be stopped.
import { box, button, element, hint } from '../shared/dom.js';
import type { Printed } from './runner.js';

const EXAMPLE = `import { Matrix, solve } from 'trilith';

// Hilbert's matrix is hard. Try n = 12, or 20.
const n = 8;
const A = Matrix.fromFunction(n, n, (i, j) => 1 / (i + j + 1));
const b = A.sum({ axis: 1 });

const { x, errorBound, info } = await solve(A, b);
const digits = Math.floor(-Math.log10(errorBound));
console.log('x =', x);
console.log('Trust', digits, 'digits.', info);`;

export function playground(): HTMLElement {
  const editor = element('textarea', {
    value: EXAMPLE,
    rows: 12,
    wrap: 'off',
    spellcheck: false,
    autocapitalize: 'off',
    ariaLabel: 'Code',
  });
  const output = element('pre', { id: 'output', role: 'log', ariaLabel: 'Output', tabIndex: 0 });
  const [start, stop] = [button('Run', run, 'primary'), button('Stop', () => end('Stopped.'))];
  let worker: Worker | undefined;

  function end(message = ''): void {
    worker?.terminate();
    output.append(message);
    stop.disabled = true;
  }

  function run(): void {
    end();
    output.replaceChildren();
    stop.disabled = false;
    worker = new Worker(new URL('./runner.ts', import.meta.url), { type: 'module' });
    worker.onmessage = ({ data }: MessageEvent<Printed>) =>
      data.isLast ? end(data.text) : output.append(data.text, '\n');
    worker.onerror = ({ message }) => end(message);
    worker.postMessage(editor.value);
  }

  editor.onkeydown = ({ key, ctrlKey, metaKey }) => {
    if (key === 'Enter' && (ctrlKey || metaKey)) run();
  };
  run();
  return box(
    'card',
    element('h2', {}, 'Try it'),
    box('playground', editor, output),
    box('row', start, stop, hint('Ctrl+Enter runs it too. Every entry point can be imported.')),
  );
}
