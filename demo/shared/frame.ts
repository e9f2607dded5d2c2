// What every page has around its contents: the navigation, and a progress bar with cancel.
import type { AdapterInfo } from 'trilith';
import { box, button, element } from './dom.js';
import './style.css';

export const PAGES = [
  {
    path: 'demo/solve/',
    short: 'Solve',
    title: 'Solve your own',
    calls: 'solve, lstsq, eig, svd',
    lead: 'Drop or paste a matrix, and read how many digits of the answer to trust. Nothing leaves your browser.',
  },
  {
    path: 'demo/drum/',
    short: 'Drum',
    title: 'Drum modes',
    calls: 'eigh',
    lead: 'Pick a drum or draw one, and watch the ways in which it can vibrate.',
  },
  {
    path: 'demo/airflow/',
    short: 'Airflow',
    title: 'Airflow',
    calls: 'factorize, solve',
    lead: 'Drag and turn bodies in a stream. Each move is a dense solve; a change of wind reuses the factors.',
  },
  {
    path: 'demo/waves/',
    short: 'Waves',
    title: 'Wave scattering',
    calls: 'complex factorize, solve',
    lead: 'Drag obstacles into a wave, and change its length. Each move is a dense complex system of boundary elements.',
  },
  {
    path: 'demo/bracket/',
    short: 'Bracket',
    title: 'A loaded bracket',
    calls: 'sparse factorize, eigsh',
    lead: 'Drill holes and hang loads. Finite elements with over 50,000 unknowns show the stress, and the lowest modes of vibration.',
  },
  {
    path: 'demo/warp/',
    short: 'Deform',
    title: 'Live deformation',
    calls: 'record, plan.encode',
    lead: 'Drag hundreds of handles. Each frame builds a dense matrix, factors it, solves and draws, and nothing comes back from the GPU.',
  },
  {
    path: 'demo/regression/',
    short: 'Regression',
    title: 'Live regression',
    calls: 'cholesky, insert, remove',
    lead: 'A Gaussian process through thousands of points follows each click, because its Cholesky factor is updated and not redone.',
  },
  {
    path: 'demo/compression/',
    short: 'Compression',
    title: 'Image compression',
    calls: 'svd',
    lead: 'Keep only the largest singular values of a picture, and see how few it takes.',
  },
  {
    path: 'demo/inside/',
    short: 'Inside',
    title: 'Inside a factorization',
    calls: 'trilith/blas',
    lead: 'Step through a real blocked factorization: the CPU factors a narrow panel, and the GPU updates all the rest. Then see what it saves to factor the panels on the GPU too.',
  },
  {
    path: 'bench/',
    short: 'Benchmark',
    title: 'Benchmark',
    calls: 'everything',
    lead: 'Find out what your GPU does on real linear algebra. Every rate is checked against its residual.',
  },
  {
    path: 'demo/doctor/',
    short: 'Doctor',
    title: 'Check your GPU',
    calls: 'npx trilith doctor',
    lead: 'Find out in about a minute whether your GPU computes correctly, and from which size it beats your CPU. Nothing is sent anywhere.',
  },
] as const;

/** Fills the body. Links are relative, so the site works under any base path. */
export function mountPage(path: string, title: string, lead: string, ...contents: Node[]): void {
  const root = '../'.repeat(path.split('/').length - 1);
  const links = PAGES.map((page) =>
    element(
      'a',
      { href: root + page.path, ariaCurrent: page.path === path ? 'page' : null },
      page.short,
    ),
  );
  document.body.replaceChildren(
    element(
      'nav',
      {},
      element('a', { href: `${root}demo/`, className: 'brand' }, 'Trilith'),
      element('a', { href: `${root}manual/index.html`, className: 'manual' }, 'Manual'),
      ...links,
    ),
    element(
      'main',
      {},
      element('h1', {}, title),
      element('p', { className: 'lead' }, lead),
      ...contents,
    ),
  );
}

export function mountListed(path: (typeof PAGES)[number]['path'], ...contents: Node[]): void {
  const { title, lead } = PAGES.find((page) => page.path === path)!;
  mountPage(path, title, lead, ...contents);
}

export function adapterWarning(adapter: AdapterInfo | undefined): string {
  if (!adapter) return 'This browser offers no WebGPU, so everything runs on the CPU backend.';
  return adapter.isSoftware
    ? `The adapter, ${adapter.name}, is a software one. Its speed says nothing about a real GPU.`
    : '';
}

export class ProgressBar {
  readonly node: HTMLElement;
  private readonly bar = element('progress', { max: 1, value: 0, ariaLabel: 'Progress' });
  private readonly cancel: HTMLButtonElement;

  constructor(onCancel: () => void) {
    this.cancel = Object.assign(button('Cancel', onCancel), { disabled: true });
    this.node = box('row', this.bar, this.cancel);
  }

  show(fraction: number, isBusy = true): void {
    this.bar.value = fraction;
    this.cancel.disabled = !isBusy;
    document.body.ariaBusy = String(isBusy);
  }
}
