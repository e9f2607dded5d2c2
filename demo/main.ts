import { box, element, hint } from './shared/dom.js';
import { mountPage, PAGES } from './shared/frame.js';

const cards = PAGES.map(({ path, title, lead, calls }) =>
  element(
    'a',
    { className: 'card', href: `../${path}` },
    element('h2', {}, title),
    hint(lead),
    element('code', {}, calls),
  ),
);

mountPage(
  'demo/',
  'Dense linear algebra, in your browser',
  'Trilith factors matrices on your GPU, refines the answers to double accuracy, and tells you how many digits to trust. These pages all compute on your own machine.',
  box('tiles', ...cards),
);
