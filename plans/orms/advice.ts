// The parts of a rename's checklist that are about the project's ORM.
import { code, type Checklist } from '../checklist';
import type { Orm, Subject } from './orm';

export interface Advice {
  readonly shortcut?: Checklist['shortcut'];
  /** Items for before the first migration, for the change of the code, and for after the last step. */
  readonly before: readonly string[];
  readonly withCode: readonly string[];
  readonly after: readonly string[];
  readonly cautions: readonly string[];
}

export function adviceFor(orm: Orm | undefined, subject: Subject): Advice {
  if (!orm) return { before: [], withCode: [], after: [], cautions: [] };
  const { column, table, to } = subject;
  const [thing, stored] = column ? ['field', 'column'] : ['model', 'table'];
  const line = (name: string) =>
    code(column ? orm.field(inCamelCase(to), name, subject) : orm.model(capitalised(inCamelCase(to)), name));
  const { before, withModel, after } = orm.diffing?.(subject) ?? {};
  const present = (...items: (string | undefined)[]) => items.filter((item) => item !== undefined);
  return {
    shortcut: [
      `If only your code needs the new name, ${orm.title} needs no migration: rename the ${thing} and map it to the old ${stored}.`,
      `Write ${line((column ?? table).name)}, where \`…\` is what the line has now. Then discard the changes that came with this checklist, and you are done.`,
      `To rename the ${stored} in the database too, go on below.`,
    ],
    before: present(before),
    withCode: present(`Change the model to ${line(to)}, where \`…\` is what the line has now.`, withModel),
    after: present(after),
    cautions: [`Until the last step, do not let ${orm.pushing} near a database that has these migrations.`],
  };
}

function inCamelCase(name: string): string {
  const [first = '', ...others] = name.match(/[\p{L}\d]+/gu) ?? [];
  return (first + others.map(capitalised).join('')).replace(/^(?=\d|$)/, '_');
}

const capitalised = (word: string) => word.charAt(0).toUpperCase() + word.slice(1);
