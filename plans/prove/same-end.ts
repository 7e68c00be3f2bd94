// Same end: with held steps promoted, the catalog equals the original's.
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { familyOfType } from '../../engine/schema/types';
import { mentionsName } from '../mentions';
import type { Comparison, Remarks } from './comparison';
import { differences, requiredBy } from './facts';
import { commitsOf } from './units';

/** A row taken apart by position, which another column or another order would break. */
const WHOLE_ROW = /\b(?:new|old)\s*\.\s*\*|\(\s*(?:new|old)\s*\)\s*\.\s*\*/i;

/** `SELECT * FROM`, with the name that follows as its group. */
const ALL_FROM = /(?:\bselect\s+|[.,]\s*)\*\s*(?:,[^;]*?)?\sfrom\s+([\w."]+)/gi;

export function proveSameEnd(comparison: Comparison): Remarks {
  const { original, fixed } = comparison;
  const isIntended = intendedBy(comparison);
  const [subject, fate] =
    differences(original.start, original.end, fixed.end).find(([name]) => !isIntended(name)) ?? [];
  if (subject)
    throw new UserError(
      `The steps would not end where the original does: ${subject} would ${fate ?? ''}. Write the steps by hand, or run the original at a quiet time.`,
    );
  const positional = judgeUsesByPosition(comparison);
  const reorderings = fixed.end.changedFrom(original.start).flatMap((table) => reordering(comparison, table) ?? []);
  return {
    caveats: [...reorderings.flatMap(({ caveats = [] }) => caveats), ...positional],
    doubts: reorderings.flatMap(({ doubts = [] }) => doubts),
  };
}

/** A choice that changes the meaning may change the tables it is about. */
function intendedBy({ replaced, fixed, version }: Comparison): (subject: string) => boolean {
  const tables = [...replaced]
    .filter(([, fix]) => fix.changesSchema)
    .flatMap(([{ operations }]) =>
      operations.flatMap(({ change }) => ('table' in change ? (change.table?.name ?? []) : [])),
    );
  // Before 12 a validated check has to stand in for NOT NULL. The plan says so.
  const standIns = fixed.end
    .changedFrom(fixed.start)
    .flatMap(({ constraints }) => (version < 12 ? constraints : []))
    .flatMap((constraint) => {
      const column = requiredBy(constraint);
      return column === undefined ? [] : [`\`${constraint.name}\``, `.${column}\``];
    });
  return (subject) =>
    tables.some((table) => subject.includes(table)) ||
    (/^(?:constraint|NOT NULL) /.test(subject) && standIns.some((name) => subject.includes(name)));
}

const orderOf = (table: Relation | undefined) => table?.columns.map(({ name }) => name) ?? [];

function reordering({ original, fixed, replaced }: Comparison, table: Relation): Remarks | undefined {
  const [start, end, found] = [original.start.relation(table.id), original.end.find(table), table].map(orderOf) as [
    string[],
    string[],
    string[],
  ];
  // A column that is altered in place, and no longer dropped and added, is meant to stay where it was.
  const staysPut = [...replaced.values()].some(({ changesSchema }) => changesSchema);
  const wanted = staysPut ? [...new Set([...start.filter((name) => end.includes(name)), ...end])] : end;
  if (fixed.end.relation(table.id) !== table || table.isAssumed || wanted.join() === found.join()) return undefined;
  if (table.parents.length || wanted.length !== found.length) return undefined;
  const moved = found.filter((name, at) =>
    found.slice(0, at).some((other) => wanted.indexOf(other) > wanted.indexOf(name)),
  );
  const names = moved.map((name) => `\`${labelOf(table)}.${name}\``).join(', ');
  const place =
    moved.join() === found.at(-1) ? "becomes the table's last column" : "will come later among the table's columns";
  const sentence = `${names} ${place}, which matters to \`SELECT *\` and to INSERT without a column list.`;
  const familyOf = (name = '') => {
    const { type } = named(table.columns, name) ?? {};
    return type && familyOfType(fixed.end, type);
  };
  const goesUnnoticed = found.every(
    (name, at) => name === wanted[at] || (familyOf(name) ?? name) === familyOf(wanted[at]),
  );
  return goesUnnoticed && primaryKeyOf(table)?.columns.some((name) => moved.includes(name))
    ? { doubts: [`${sentence} As the types are alike, such an INSERT would write a wrong key without an error.`] }
    : { caveats: [sentence] };
}

/** Declines what is sure to break, and gives a caveat for what may. */
function judgeUsesByPosition({ original, fixed }: Comparison): string[] {
  const usual = [original.start, ...commitsOf(original)];
  const ids = new Set(fixed.end.changedFrom(original.start).map(({ id }) => id));
  return [...ids]
    .filter((id) => original.start.relation(id))
    .flatMap((id) => {
      const orders = new Set(usual.map((catalog) => orderOf(catalog.relation(id)).join()));
      const catalog = commitsOf(fixed).find((commit) => !orders.has(orderOf(commit.relation(id)).join()));
      const table = catalog?.relation(id);
      if (!catalog || !table) return [];
      const label = `\`${labelOf(table)}\``;
      const user = positionalUser(catalog, table, original.end.relation(id));
      if (user)
        throw new UserError(
          `${user} takes the columns of ${label} by position, and the steps add or move one. List the columns there first.`,
        );
      return catalog
        .routines()
        .filter(({ body }) => selectsAllOf(body, table))
        .map(
          ({ name }) =>
            `Function \`${name.name}\` selects \`*\` from ${label}, and the steps add or move a column. If it counts on their order, list them there first.`,
        );
    });
}

const selectsAllOf = (body: string, table: Relation) =>
  [...body.matchAll(ALL_FROM)].some(([, source = '']) => mentionsName(source, table.name));

/** How a message names the first trigger or function that takes the table's columns by position. */
export function positionalUser(catalog: Catalog, table: Relation, final: Relation | undefined): string | undefined {
  const trigger = table.attachments
    .filter(({ name }) => named(final?.attachments ?? [], name))
    .find(
      ({ routine }) =>
        routine &&
        catalog
          .findRoutines(routine)
          .some(({ body }) => WHOLE_ROW.test(body) && !/to_jsonb?\s*\(\s*(?:new|old)\s*\.\s*\*/i.test(body)),
    );
  if (trigger) return `Trigger \`${trigger.name}\``;
  const bare = new RegExp(String.raw`\binsert\s+into\s+([\w."]+)\s+(?:values|select)\b`, 'gi');
  const routine = catalog
    .routines()
    .find(({ body }) => [...body.matchAll(bare)].some(([, target = '']) => mentionsName(target, table.name)));
  return routine && `Function \`${routine.name.name}\``;
}
