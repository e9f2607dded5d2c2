// Builds the site's manual with TypeDoc: the pages of docs/, and a reference from the TSDoc comments.
import fs from 'node:fs';
import path from 'node:path';
import { Application, JSX } from 'typedoc';
import { lastChange, root } from './paths.js';

const OUT = path.join(root, 'node_modules/.cache/trilith/manual');

/** Gives the folder that it is in. A broken link is an error. */
export async function buildManual() {
  if (
    lastChange('src', 'docs', 'README.md', 'typedoc.json', 'scripts/manual.js') <
    lastChange(path.join(OUT, 'index.html'))
  )
    return OUT;
  const app = await Application.bootstrapWithPlugins({ options: path.join(root, 'typedoc.json') });
  const project = await app.convert();
  for (const page of project.documents) page.name = /^# (.*)/.exec(page.content[0].text)[1];
  for (const entry of project.children) entry.name = `trilith/${entry.name}`.replace('/index', '');
  // The compiler has to try the overload for complex input first, but a reader wants the one with the comment.
  for (const { signatures } of Object.values(project.reflections))
    signatures?.sort((p, q) => !p.comment - !q.comment);
  app.renderer.hooks.on('sidebar.begin', (page) =>
    JSX.createElement(
      'a',
      {
        href: `${page.relativeURL('index.html').replace('index.html', '')}../demo/`,
        class: 'demos',
      },
      '← Home and demos',
    ),
  );
  app.validate(project);
  await app.generateDocs(project, OUT);
  if (app.logger.hasErrors() || app.logger.hasWarnings()) {
    fs.rmSync(OUT, { recursive: true, force: true });
    throw new Error('The manual has the faults above.');
  }
  return OUT;
}
