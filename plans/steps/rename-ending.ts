// What the last step and the checklist of every rename have in common.
import { labelOf } from '../../engine/schema/model';
import { code, type Checklist } from '../checklist';
import type { PlanContext } from '../context';
import { adviceFor } from '../orms/advice';
import type { Subject } from '../orms/orm';
import type { Plan, Step } from '../plan';
import { derivedNames, renamePartSql } from './derived-names';
import type { Name } from './live';
import { lockTogether } from './lock-together';
import { followersOf, oldNameUsers } from './old-name';

export interface RenamePlan extends Plan {
  /** The plain rename, with what else the plan does as plain statements. */
  readonly plainFor: (rename: string) => string[];
}

export interface Renaming extends Subject {
  /** The table's name once the rename is done. */
  readonly final: Name;
  /** Its name until then, if a view stands in for it. */
  readonly behindView?: Name;
  /** No statement of the user's fixes what the end must be, so functions and the ORM's names may change too. */
  readonly isGenerated?: boolean;
}

export interface Ending extends Required<Pick<RenamePlan, 'plainFor' | 'caveats'>> {
  /** The steps ahead of the rename's own, and those after them. */
  readonly opening: readonly Step[];
  readonly closing: readonly Step[];
  /** The checklist's shared parts. `start` are the first items of the order, and `effect` says what the last step does. */
  checklist(
    start: readonly string[],
    effect: string,
    cautions: readonly (string | false)[],
  ): Pick<Checklist, 'shortcut' | 'order' | 'cautions' | 'inDatabase'>;
}

export function endingOf(context: PlanContext, renaming: Renaming, label: string): Ending {
  const { catalog, table, column, to, final, behindView, isGenerated } = renaming;
  const successor = column ? to : labelOf(final);
  const users = oldNameUsers(
    context,
    {
      // The migration that is being fixed may go on to mend its functions.
      catalog: withFunctionsOf(context, renaming),
      table,
      columns: column && [column.name],
      successor,
      rewriteTo: isGenerated ? to : undefined,
      home: behindView,
      standIn: behindView && table,
    },
    label,
  );
  const names = (isGenerated ? derivedNames(context, renaming) : []).map((name) =>
    name.owner.id === table.id ? { ...name, owner: { ...table, ...final } } : name,
  );
  const closing = names.map((name): Step => ({
    kind: 'brief',
    label,
    sql: renamePartSql(context, name),
    undo: renamePartSql(context, { ...name, from: name.to, to: name.from }),
  }));
  const others = names.map(({ owner }) => owner).filter(({ id }) => id !== table.id);
  const advice = adviceFor(context.orm, renaming);
  const renamedParts = names.map(({ from, to: name }) => `${code(from)} to ${code(name)}`).join(', ');
  return {
    opening: [...users.steps, ...(others.length ? lockTogether(context, [final, ...others], label) : [])],
    closing,
    plainFor: (rename) => [...users.plain, rename, ...closing.map(({ sql }) => sql)],
    caveats: users.caveats,
    checklist: (start, effect, cautions) => ({
      shortcut: advice.shortcut,
      order: [
        ...advice.before,
        ...start,
        ...advice.withCode,
        `Deploy code that uses only ${code(successor)}, and wait until no older code runs anywhere.`,
        `Run "Lockstep: Promote Next Step" (or \`lockstep promote\`) and deploy that migration. ${effect}`,
        ...advice.after,
      ],
      cautions: [
        ...cautions,
        ...advice.cautions,
        names.length > 0 && `The last step also renames ${renamedParts}, as the ORM will expect.`,
        ...followersOf(catalog, table, column?.name),
      ],
      inDatabase: users.listed,
    }),
  };
}

function withFunctionsOf({ simulation }: PlanContext, { catalog }: Renaming) {
  if (!simulation) return catalog;
  const merged = catalog.snapshot();
  for (const routine of catalog.routines()) merged.removeRoutine(routine);
  for (const routine of simulation.catalog.routines()) merged.putRoutine(routine);
  return merged;
}
