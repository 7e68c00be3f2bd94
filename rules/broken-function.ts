import type { Attachment } from '../engine/changes/change';
import type { Operation } from '../engine/locks/operation';
import type { Catalog } from '../engine/schema/catalog';
import { named as find, type Relation, type Routine } from '../engine/schema/model';
import { familyOf } from '../engine/schema/relationships';
import type { Sought } from '../plans/steps/function-code';
import type { RuleContext } from './support/context';
import { headerOf, usesField, usesName } from './support/function-uses';
import { listOf, named } from './support/phrases';
import { originalOf } from './support/removals';
import { defineRule } from './support/rule';
import { nameInString } from './support/sequences';

/** Something that still uses the name. It is not `sure` to fail if it may catch the error, or only read nothing. */
interface User {
  readonly label: string;
  readonly isSure: boolean;
}

interface Trigger {
  readonly table: Relation;
  readonly trigger: Attachment;
  readonly routine?: Routine;
}

export const brokenFunction = defineRule({
  id: 'broken-function',
  category: 'breaking',
  severity: 'error',
  on: ['drop-column', 'rename-column', 'drop-relation', 'rename-relation'],
  check(operation, context) {
    const { change, table, effect } = operation;
    if (!table || table.kind === 'sequence' || effect.failure) return;
    const column = 'column' in change ? change.column : undefined;
    const users =
      column === undefined ? usersOfTable(operation, table, context) : usersOfColumn(table, column, context);
    if (!users.length) return;
    // Unread SQL may have replaced them since.
    const isSure = users.some((user) => user.isSure) && context.simulation.catalog.isCertain(table);
    const labels = [...new Set(users.map(({ label }) => label))];
    const [uses, them] = labels.length > 1 ? ['use', 'them'] : ['uses', 'it'];
    return {
      message: `${named(table, column)} goes, but ${listOf(labels)} still ${uses} that name and ${isSure ? 'will' : 'may'} fail when run. Replace or drop ${them} in this migration.`,
      severity: isSure ? undefined : 'warning',
    };
  },
});

function usersOfColumn(table: Relation, column: string, context: RuleContext): User[] {
  const { catalog } = context.simulation;
  const lacksIt = (relation: Relation) => !find(relation.columns, column);
  const final = catalog.relation(table.id);
  const triggers = (final ? familyOf(catalog, final) : [])
    .filter(lacksIt)
    .flatMap((member) => triggersOn(catalog, member));
  const ofRows = triggers.flatMap((own) =>
    own.routine && own.trigger.isPerRow && usesField(own.routine, column, own.table) ? asUser(own.routine, own) : [],
  );
  // A view may have taken the table's name, and keep the column's alive.
  const holder = catalog.find(originalOf(context, table)) ?? final;
  return [
    ...ofRows,
    ...triggers.flatMap((own) => givenAsArgument(own, (argument) => argument === column)),
    ...(holder && lacksIt(holder) ? functionsUsing({ catalog, table: holder, column }, catalog) : []),
  ];
}

function usersOfTable(
  { change, catalog: before }: Operation,
  table: Relation,
  { simulation: { catalog } }: RuleContext,
): User[] {
  if (catalog.find(table) ?? catalog.find({ name: table.name })) return [];
  const namesIt = (argument: string) =>
    argument.includes(table.name) && before.find(nameInString(argument))?.id === table.id;
  // CASCADE also drops the functions that take or return the table's rows.
  const isDropped = (routine: Routine) =>
    change.kind === 'drop-relation' && change.cascade && headerOf(routine).spelling().split(' ').includes(table.name);
  return [
    ...functionsUsing({ catalog: before, table }, catalog, isDropped),
    ...allTriggers(catalog)
      .flatMap((own) => givenAsArgument(own, namesIt))
      .map((user) => ({ ...user, isSure: false })),
  ];
}

function functionsUsing(sought: Sought, catalog: Catalog, isDropped?: (routine: Routine) => boolean): User[] {
  const names = [sought.table.name, sought.column ?? ''].map((name) => name.toLowerCase());
  return catalog.routines().flatMap((routine) => {
    const text = (routine.definition ?? routine.body).toLowerCase();
    if (!names.every((name) => text.includes(name)) || isDropped?.(routine)) return [];
    const triggers = allTriggers(catalog).filter((own) => own.routine === routine);
    // A trigger function that no trigger runs is dead code.
    if (!triggers.length && /\breturns\s+(?:pg_catalog\.)?"?trigger\b|\breturn\s+(?:new|old)\b/.test(text)) return [];
    return usesName(
      routine,
      sought,
      triggers.map(({ table }) => table),
    )
      ? asUser(routine, triggers[0])
      : [];
  });
}

/** An argument is only a label, unless the function is built in or makes a name of it. */
function givenAsArgument({ trigger, routine }: Trigger, isName: (argument: string) => boolean): User[] {
  if (!trigger.routineArguments?.some(isName)) return [];
  const isRead = routine?.language === 'plpgsql';
  if (isRead && !(/\btg_argv\b/i.test(routine.body) && /\bexecute\b|json|hstore/i.test(routine.body))) return [];
  return [
    { label: `an argument of trigger \`${trigger.name}\``, isSure: !isRead || /\bexecute\b/i.test(routine.body) },
  ];
}

function asUser(routine: Routine, own: Trigger | undefined): User {
  const label = `function ${named({ schema: routine.schema, name: routine.name.name })}`;
  return {
    label: own ? `${label} of trigger \`${own.trigger.name}\`` : label,
    isSure: !/\bwhen\s+others\b/i.test(routine.body),
  };
}

const triggersOn = (catalog: Catalog, table: Relation): Trigger[] =>
  table.attachments.flatMap((trigger) =>
    trigger.routine && trigger.mode !== 'disabled' && trigger.mode !== 'replica'
      ? { table, trigger, routine: catalog.findRoutines(trigger.routine).find(({ signature }) => signature === '') }
      : [],
  );

const cache = new WeakMap<Catalog, Trigger[]>();

function allTriggers(catalog: Catalog): Trigger[] {
  const triggers = cache.get(catalog) ?? catalog.notableRelations().flatMap((table) => triggersOn(catalog, table));
  cache.set(catalog, triggers);
  return triggers;
}
