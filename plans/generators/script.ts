// Generators whose output is a standalone script: a template from templates/, with its job filled in.
import fs from 'node:fs';
import path from 'node:path';
import { wordsOf } from '../../engine/runners/naming';
import type { Rewrite } from '../fixes/apply';
import { holdingFolder } from '../write/held';
import type { Request } from './generator';

const JOB = /^const JOB: Job = \{[^;]*\};$/m;

/** A name that no file in the holding folder has. */
export function freeStem({ history }: Request, label: string): string {
  const taken = new Set(
    history.folder.files.list(holdingFolder(history)).map(({ name }) => name.replace(/\.\w+$/, '')),
  );
  const stem = wordsOf(label).join('_');
  let name = stem;
  for (let copy = 2; taken.has(name); copy++) name = `${stem}_${copy}`;
  return name;
}

/** The job is written as JSON, so nothing that the user typed can become code. */
export function scriptWithChecklist(
  { history, installation }: Request,
  template: string,
  stem: string,
  job: object,
  checklist: string,
): Rewrite {
  const source = fs.readFileSync(path.join(installation, 'templates', template), 'utf8');
  const text = source
    .replaceAll('npx tsx FILE', `npx tsx ${stem}.ts`)
    .replace(JOB, () => `const JOB: Job = ${JSON.stringify(job, null, 2)};`);
  const file = (ending: string) => path.join(holdingFolder(history), stem + ending);
  return {
    caveats: [],
    changes: [
      { kind: 'create', path: file('.ts'), text },
      { kind: 'create', path: file('.md'), text: checklist },
    ],
  };
}
