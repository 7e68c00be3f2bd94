// Moves some columns into a table of their own, which shares the source's key.
import { dependentsOfColumn, describeDependent } from '../../engine/schema/dependents';
import { twinsOf } from '../../engine/schema/hand-over';
import { labelOf } from '../../engine/schema/model';
import { referencedBy, sequencesOwnedBy } from '../../engine/schema/relationships';
import { code, formatChecklist } from '../checklist';
import type { PlanContext } from '../context';
import { briefSteps, ADVICE_ON_KEYS, waitingFor, type Plan, type Step } from '../plan';
import { positionalUser } from '../prove/same-end';
import { requireAllRowsReachable, requireEqualCopy, requireNoRowSecurity } from '../steps/all-rows';
import { requireColumn } from '../steps/column-copy';
import { HANDED_OVER, handOverColumns } from '../steps/column-hand-over';
import { refusal, runLeftScripts } from '../steps/live';
import { lockTogether } from '../steps/lock-together';
import { oldNameUsers } from '../steps/old-name';
import { copyPrivileges } from '../steps/privileges';
import { triggerNaming } from '../steps/rename-dual-write';
import type { SyncTrigger } from '../steps/sync-trigger';
import { creationOf, partsOf, sharePublications, type Extraction } from './extracted-table';
import { extractionTriggers } from './extraction-triggers';
import {
  comparison,
  copyRows,
  decline,
  fieldsOf,
  lossesTo,
  REMEDY,
  sharedKey,
  sideBySide,
  SYNC_CAUTIONS,
  type TableMove,
} from './table-copy';

const COPIED_AS_THEY_ARE = ['prefer-jsonb', 'short-primary-key', ...ADVICE_ON_KEYS];

/** `plain` would do the same to the schema in one go. */
export function extractColumns(
  context: PlanContext,
  move: TableMove,
  names: readonly string[],
): { plan: Plan; plain: string[] } {
  const { catalog, source, target, existing } = move;
  const moved = names.map((name) => requireColumn(source, name));
  const copyNames = new Map(
    (existing ? [] : partsOf({ source, moved }).indexes).map(({ name }) => [
      name,
      context.freshName(catalog, { ...source, ...target, name }, [], 'copy'),
    ]),
  );
  const extraction = { ...move, moved, copyNames, key: sharedKey(move, names) };
  const reason = obstacle(extraction);
  if (reason) throw decline(move, reason);

  const [start, cutover, cleanUp] = [
    `mirror ${source.name} to ${target.name}`,
    `cut over ${target.name}`,
    `drop moved ${source.name} columns`,
  ];
  const { forward, backward } = extractionTriggers(context, extraction, { start, cutover });
  const users = oldNameUsers(context, { catalog, table: source, columns: names, successor: labelOf(target) }, cleanUp);
  const steps = [
    ...opening(context, extraction, start),
    ...forward.create,
    copyRows(context, move, extraction.key, [...extraction.key, ...names]),
    ...waitingFor(
      `The copy into ${labelOf(target)} has been deployed.`,
      cutover,
      switching(context, extraction, backward, cutover),
    ),
    ...waitingFor(
      `No running code uses ${names.join(', ')} of ${labelOf(source)}, and no rollback is needed any more.`,
      cleanUp,
      [
        requireEqualCopy(context, [strandedValues(context, extraction)], cleanUp),
        ...users.steps,
        ...cleaning(context, extraction, [forward, backward], cleanUp),
      ],
    ),
  ];
  return {
    plan: {
      steps,
      caveats: [...caveatsOf(extraction), ...users.caveats],
      checklist: { name: `move ${source.name} to ${target.name}`, text: checklist(context, extraction, users.listed) },
    },
    plain: [
      dropMoved(context, extraction),
      ...(existing ? [] : creationOf(context, { ...extraction, copyNames: new Map() })),
    ],
  };
}

function obstacle(extraction: Extraction): string | undefined {
  const { catalog, source, key, moved } = extraction;
  const { indexes, constraints } = partsOf(extraction);
  const stays = (column: string) => !key.includes(column) && !moved.some(({ name }) => name === column);
  const split = [...constraints, ...indexes].find(({ columns }) => columns.some(stays));
  if (split) return `\`${split.name}\` covers both columns that move and columns that stay`;
  if (source.hasRowSecurity) return 'its row security would not guard the new table';
  const unproved = constraints.find(({ isValid }) => !isValid);
  if (unproved)
    return `\`${unproved.name}\` is NOT VALID, and the new table would refuse a row that breaks it. Validate it first`;
  const identity = indexes.find(({ properties }) => properties?.['replica identity']);
  if (identity) return `\`${identity.name}\` is its replica identity. Choose another first`;
  const user = positionalUser(catalog, source, source);
  if (user) return `${user} takes the columns by position, and some of them go. List the columns there first`;
  return moved.map((column) => columnObstacle(extraction, column)).find(Boolean);
}

function columnObstacle(
  { catalog, source, key }: Extraction,
  { name, generated }: Extraction['moved'][number],
): string | undefined {
  const [user] = dependentsOfColumn(catalog, source, name);
  if (user) return `${describeDependent(user)} uses \`${name}\``;
  if (key.includes(name) || generated || sequencesOwnedBy(catalog, source, name).length)
    return `\`${name}\` is a key, or gets its values from PostgreSQL`;
  const publication = source.publications?.find(({ columns }) => columns.includes(name));
  if (publication) return `publication \`${publication.name}\` lists \`${name}\`. Take it out of that first`;
  return triggerNaming({ catalog, table: source, from: name, to: name }) && `a trigger's code names \`${name}\``;
}

function opening(context: PlanContext, extraction: Extraction, label: string): Step[] {
  const { catalog, source, target, existing } = extraction;
  const brief = briefSteps(label);
  const unguarded =
    'The table has row security, which would not guard the new table. Leave the columns where they are.';
  const checks = [
    brief(requireNoRowSecurity(context, source, unguarded), { isLockFree: true }),
    requireAllRowsReachable(context, [source], true, label),
  ];
  if (existing) return checks;
  const [table = '', ...rest] = creationOf(context, extraction);
  return [
    ...checks,
    ...lockTogether(context, [source, ...referencedBy(catalog, partsOf(extraction).constraints)], label),
    brief(table, { undo: context.sql`DROP TABLE ${context.qualified(target)}`, accepts: COPIED_AS_THEY_ARE }),
    ...rest.map((statement) => brief(statement)),
    brief(copyPrivileges(context, source, target), {
      comment: "The new table gets the old one's owner and privileges, and no others.",
    }),
  ];
}

function switching(context: PlanContext, extraction: Extraction, backward: SyncTrigger, label: string): Step[] {
  const { sql, alter } = context;
  const { source, target, existing, key, moved } = extraction;
  const brief = (statement: string, undo?: string): Step => ({ kind: 'brief', label, sql: statement, undo });
  const { join, differ } = sideBySide(context, extraction, key, [...key, ...moved.map(({ name }) => name)]);
  const required = moved.filter(({ notNull }) => notNull).map(({ name }) => context.name(name));
  const carried = existing ? [] : [copyPrivileges(context, source, target), sharePublications(context, extraction)];
  return [
    requireEqualCopy(context, [{ tables: [source], rows: sql`${join} WHERE ${differ}`, remedy: REMEDY }], label),
    ...lockTogether(context, [source, target], label),
    ...required.map((name) =>
      brief(
        alter(source, sql`ALTER COLUMN ${name} DROP NOT NULL`),
        alter(source, sql`ALTER COLUMN ${name} SET NOT NULL`),
      ),
    ),
    ...carried.map((statement) => brief(statement)),
    ...backward.create,
  ];
}

function cleaning(
  context: PlanContext,
  extraction: Extraction,
  triggers: readonly SyncTrigger[],
  label: string,
): Step[] {
  const { sql } = context;
  const { catalog, source, target, existing, moved, copyNames } = extraction;
  const brief = briefSteps(label);
  const { indexes, constraints } = partsOf(extraction);
  const handOver = {
    triggers,
    known: [...new Set([...indexes, ...constraints].map(({ name }) => name))].map((name) => ({
      name,
      copy: existing ? undefined : (copyNames.get(name) ?? name),
    })),
    columns: moved.map(({ name, notNull }) => ({
      table: source,
      column: name,
      heir: { table: target, column: name },
      isRequired: notNull,
    })),
    heirsKeepSettings: existing !== undefined,
  };
  const renames = [...copyNames].map(
    ([name, copy]) => sql`ALTER INDEX ${context.qualified({ ...target, name: copy })} RENAME TO ${context.name(name)}`,
  );
  return [
    ...lockTogether(context, [source, target, ...referencedBy(catalog, constraints)], label),
    handOverColumns(context, handOver, label),
    ...triggers.flatMap(({ drop }) => drop).map((step) => ({ ...step, label })),
    brief(dropMoved(context, extraction), {
      accepts: ['drop-column'],
      undo: refusal(context, `The columns are gone from ${labelOf(source)}, so this cannot be undone.`),
    }),
    ...renames.map((statement) => brief(statement)),
    brief(runLeftScripts(context, [HANDED_OVER])),
  ];
}

/** Since the cutover a row may be without its other half. Only a value that the new table lacks would be lost. */
function strandedValues(context: PlanContext, extraction: Extraction) {
  const { sql } = context;
  const { source, target, key, moved } = extraction;
  const names = moved.map(({ name }) => name);
  const required = moved.filter(({ notNull }) => notNull).map(({ name }) => name);
  const { join, differ } = sideBySide(context, extraction, key, names);
  const hasValues = required.length
    ? sql`num_nulls(${fieldsOf(context, 'source', required)}) = 0`
    : sql`num_nonnulls(${fieldsOf(context, 'source', names)}) > 0`;
  return {
    tables: [source],
    rows: sql`${join} WHERE ${hasValues} AND ${differ}`,
    remedy: `They were written while a trigger was off. Write the right values to ${labelOf(target)}, and run this migration again.`,
  };
}

const dropMoved = ({ sql, alter, name: quoted }: PlanContext, { source, moved }: Extraction) =>
  alter(source, moved.map(({ name }) => sql`DROP COLUMN ${quoted(name)}`).join(', '));

function caveatsOf(extraction: Extraction): string[] {
  const { catalog, source, target, existing } = extraction;
  const { indexes, constraints } = partsOf(extraction);
  const parts = [...indexes, ...constraints].map(({ name }) => name);
  const lost = (existing ? twinsOf(source, existing) : []).filter(
    ({ name, twin }) => twin === undefined && parts.includes(name),
  );
  const [oldName, newName] = [source, target].map((table) => `\`${labelOf(table)}\``) as [string, string];
  const [wide] = catalog.widePublications;
  const [listing] = source.publications ?? [];
  const cascading = constraints.find(({ references }) => /delete cascade/i.test(references?.actions ?? ''));
  return [
    ...lossesTo(
      extraction,
      lost.map(({ name }) => name),
    ),
    wide !== undefined && `Publication \`${wide}\` takes in new tables, so its subscribers need ${newName} first.`,
    listing &&
      (existing
        ? `Publication \`${listing.name}\` sends ${oldName}. If its subscribers need the columns, add ${newName} to it.`
        : `${newName} joins publication \`${listing.name}\` at the cutover. Its subscribers need the table by then, and a refresh afterwards.`),
    cascading &&
      `After the clean-up, \`${cascading.name}\` deletes the row of ${newName}, and leaves that of ${oldName}.`,
  ].filter((caveat) => typeof caveat === 'string');
}

function checklist(context: PlanContext, extraction: Extraction, inDatabase: readonly string[]): string {
  const { source, target, key, moved } = extraction;
  const names = moved.map(({ name }) => name);
  const [oldName, newName] = [code(labelOf(source)), code(labelOf(target))];
  const hasRequired = moved.some(({ notNull }) => notNull);
  return formatChecklist({
    title: `Move ${names.map(code).join(', ')} from ${oldName} to ${newName}`,
    order: [
      `Run the new migrations. Every write to those columns then reaches ${newName}, and the existing values are copied.`,
      `Promote the cutover and deploy it. It compares every row, and writes to ${newName} then flow back too.`,
      `Deploy code that uses ${newName}. It must write with \`ON CONFLICT DO UPDATE\`, as the trigger may have made the row already.`,
      'When no older code runs and you no longer need a way back, promote the clean-up and deploy it. It reads the live catalog, and stops with a message if anything would be lost.',
    ],
    verify: [
      [
        'The cutover checks this itself. Beforehand, the counts are equal and the mismatches zero:',
        comparison(context, extraction, key, [...key, ...names]),
      ],
    ],
    rollback: [
      `Until the clean-up: deploy the old code, then run the down migrations. ${oldName} has every write.${hasRequired ? ' Restoring NOT NULL scans it under a lock.' : ''}`,
      'The clean-up drops the old columns, and cannot be undone.',
    ],
    cautions: [
      ...SYNC_CAUTIONS,
      'If old and new code change the same row in the same instant, they lock its two halves in opposite order, and one gets a deadlock error. Nothing is lost; retry it.',
    ],
    inDatabase,
    mentions: names.flatMap((name) => context.mentionsOf(name)),
  });
}
