// What still uses a name that a plan takes away. PostgreSQL keeps a function's code as text, so no rename reaches it.
import type { Catalog } from '../../engine/schema/catalog';
import { isSyncTrigger, labelOf, type Relation, type Routine } from '../../engine/schema/model';
import { viewsUsing } from '../../engine/schema/relationships';
import { code } from '../checklist';
import type { PlanContext } from '../context';
import { mentionsName } from '../mentions';
import type { Step } from '../plan';
import { mayUse, withNewName, type Replacement } from './function-code';
import type { Name } from './live';
import { requireNameUnused } from './old-name-check';

export interface OldName {
  readonly catalog: Catalog;
  readonly table: Relation;
  /** Without them, it is the table's own name that goes. */
  readonly columns?: readonly string[];
  /** What code is to use instead, as a message should say it. */
  readonly successor: string;
  /** The new name of the table or the one column. With it functions are rewritten where that is safe, else only listed. */
  readonly rewriteTo?: string;
  /** Where the table with the columns is when the steps run, if not under its own name. */
  readonly home?: Name;
  /** A view that is dropped after the steps, so that nothing may depend on it. */
  readonly standIn?: Name;
}

export interface OldNameUsers {
  /** They go ahead of the statement that takes the name away, in its transaction. */
  readonly steps: readonly Step[];
  /** The rewritten functions, to stand first among the statements that the plan is proved against. */
  readonly plain: readonly string[];
  readonly caveats: readonly string[];
  /** For `Checklist.inDatabase`. */
  readonly listed: readonly string[];
}

export function oldNameUsers(context: PlanContext, old: OldName, label: string): OldNameUsers {
  const { rewritten, byHand, unrelated } = sortFunctions(old);
  const left = [...byHand.map((routine) => `Function ${code(routineLabel(routine))}`), ...triggersNaming(old)];
  const check = requireNameUnused(context, old, { rewritten: [...rewritten.keys()], unrelated });
  return {
    steps: [
      {
        kind: 'brief',
        label,
        isLockFree: true,
        sql: check,
        comment: 'Stops if a function still uses the old name. It reads only the catalog.',
      },
      ...[...rewritten.values()].map((replacement): Step => ({
        kind: 'brief',
        label,
        isLockFree: true,
        ...replacement,
      })),
    ],
    plain: [...rewritten.values()].map(({ sql }) => sql),
    caveats: left.map((user) => `${user} seems to use ${code(subjectOf(old))}. Change it before the last step.`),
    listed: [
      ...left.map((user) => `${user}: change it to use ${code(old.successor)}, in a migration before the last step.`),
      ...[...rewritten.keys()].map(
        (routine) => `Function ${code(routineLabel(routine))}: the last step rewrites it. Review it there.`,
      ),
    ],
  };
}

/** Sentences on the views and policies that a rename takes along. */
export function followersOf(catalog: Catalog, table: Relation, column?: string): string[] {
  const keeps = column === undefined ? '' : ' Its own columns keep their names.';
  const policies = catalog.relations().flatMap((owner) =>
    owner.attachments.filter(({ kind, mentions = [] }) => {
      const isOnTable = mentions.includes(table.name) || (column !== undefined && owner.id === table.id);
      return kind === 'policy' && isOnTable && mentions.includes(column ?? table.name);
    }),
  );
  return [
    ...viewsUsing(catalog, table, column).map((view) => `View ${code(labelOf(view))} follows by itself.${keeps}`),
    ...policies.map(({ name }) => `Policy ${code(name)} follows by itself.`),
  ];
}

const subjectOf = ({ table, columns }: OldName) =>
  columns?.map((column) => `${labelOf(table)}.${column}`).join(', ') ?? labelOf(table);

const routineLabel = ({ schema, name }: Routine) => labelOf({ schema, name: name.name });

function sortFunctions(old: OldName) {
  const { catalog, table, columns, rewriteTo } = old;
  const sought = columns?.map((column) => ({ catalog, table, column })) ?? [{ catalog, table }];
  const rewritten = new Map<Routine, Replacement>();
  const [byHand, unrelated]: [Routine[], Routine[]] = [[], []];
  for (const routine of suspects(old)) {
    const [used, ...others] = sought.filter((name) => mayUse(routine, name));
    const replacement = used && !others.length && rewriteTo !== undefined && withNewName(routine, used, rewriteTo);
    if (replacement) rewritten.set(routine, replacement);
    else (used ? byHand : unrelated).push(routine);
  }
  return { rewritten, byHand, unrelated };
}

/** The functions that the live check will find, as far as history tells. */
function suspects({ catalog, table, columns }: OldName): Routine[] {
  const functionsOf = (triggers: Relation['attachments']) =>
    triggers.flatMap(({ routine }) => (routine ? catalog.findRoutines(routine) : []));
  const own = functionsOf(
    catalog.relations().flatMap(({ attachments }) => attachments.filter(({ name }) => isSyncTrigger(name))),
  );
  const getsRows = (routine: Routine) =>
    functionsOf(table.attachments).includes(routine) || routine.signature.split(',').includes(table.name);
  return catalog.routines().filter((routine) => {
    if (own.includes(routine)) return false;
    const namesTable = mentionsName(routine.body, table.name);
    if (!columns) return namesTable;
    return columns.some((column) => mentionsName(routine.body, column)) && (namesTable || getsRows(routine));
  });
}

/** Triggers that get the name as an argument. */
function triggersNaming({ catalog, table, columns }: OldName): string[] {
  return catalog.relations().flatMap((owner) =>
    owner.attachments
      .filter(({ routineArguments = [] }) => {
        const names = (name: string) => routineArguments.some((argument) => mentionsName(argument, name));
        return columns ? columns.some(names) && (owner.id === table.id || names(table.name)) : names(table.name);
      })
      .map(({ name }) => `Trigger ${code(name)} on ${code(labelOf(owner))}`),
  );
}
