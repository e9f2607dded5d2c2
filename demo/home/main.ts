import { box, element, hint } from '../shared/dom.js';
import { mountPage, PAGES } from '../shared/frame.js';
import { playground } from './playground.js';

const pictures = import.meta.glob<string>('../pictures/*.jpg', { eager: true, import: 'default' });

const cards = PAGES.map(({ path, title, lead, calls }) =>
  element(
    'a',
    { className: 'card', href: `../${path}` },
    element('img', {
      src: pictures[`../pictures/${path.split('/').at(-2)}.jpg`],
      alt: '',
      width: 640,
      height: 400,
    }),
    element('h2', {}, title),
    hint(lead),
    element('code', {}, calls),
  ),
);

const link = (path: string, text: string): HTMLElement =>
  element('a', { href: `../manual/${path}` }, text);

mountPage(
  'demo/',
  'Linear algebra, in your browser',
  'Trilith factors matrices on your GPU, refines the answers to double accuracy, and tells you how many digits to trust. These pages all compute on your own machine.',
  box(
    'stack',
    playground(),
    element(
      'p',
      {},
      'Go on with the ',
      link('documents/Recipes.html', 'recipes'),
      ', the ',
      link('index.html', 'manual'),
      ' or the ',
      link('modules.html', 'reference'),
      '.',
    ),
    box('tiles', ...cards),
  ),
);
