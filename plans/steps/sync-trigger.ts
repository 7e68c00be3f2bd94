import type { Catalog } from '../../engine/schema/catalog';
import type { Relation } from '../../engine/schema/model';
import { dollarQuote, truncateName } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';
import { lockParentFirst } from './parent-first';
import type { Step } from '../plan';

export interface SyncTrigger {
  readonly table: Relation;
  readonly name: string;
  readonly create: readonly Step[];
  readonly drop: readonly Step[];
}

export interface SyncSpec {
  readonly table: Relation;
  /** What the names of the trigger and its function are made from. */
  readonly words: readonly string[];
  readonly label: string;
  /** Such as `BEFORE INSERT OR UPDATE`. */
  readonly events: string;
  readonly lines: readonly (string | false)[];
  /** For a function that writes to tables on which the application's role has no rights. */
  readonly runsAsOwner?: boolean;
  /** Settings that the function keeps as they are when it is created. */
  readonly pinned?: readonly string[];
}

/**
 * A row trigger with its function. It fires after the table's own triggers, which go in name order, and also for
 * a session that has switched those off.
 */
export function syncTrigger(
  context: PlanContext,
  catalog: Catalog,
  { table, words, label, events, lines, runsAsOwner, pinned = [] }: SyncSpec,
): SyncTrigger {
  const { sql } = context;
  const name = context.freshName(catalog, table, words, 'sync');
  const routine = `${context.qualified({ schema: table.schema, name })}()`;
  const triggerName =
    `zz_${name}` === truncateName(`zz_${name}`)
      ? `zz_${name}`
      : `zz_${truncateName(name, 30)}${Array.from(name).slice(-7).join('')}`;
  const trigger = context.name(triggerName);
  const on = context.qualified(table);
  const rights = runsAsOwner ? sql` SECURITY DEFINER SET search_path FROM CURRENT SET row_security = off` : '';
  const pins = pinned.map((setting) => sql` SET ${setting} FROM CURRENT`).join('');
  const always: Step = { kind: 'brief', label, sql: context.alter(table, sql`ENABLE ALWAYS TRIGGER ${trigger}`) };
  const createTrigger = sql`CREATE TRIGGER ${trigger} ${events} ON ${on} FOR EACH ROW EXECUTE ${context.version >= 11 ? sql`FUNCTION` : sql`PROCEDURE`} ${routine}`;
  const plainDrop = sql`DROP TRIGGER IF EXISTS ${trigger} ON ${on}`;
  // DROP TRIGGER starts with the partitions.
  const dropTrigger = table.partitionKey ? lockParentFirst(context, table, plainDrop) : plainDrop;
  const accepts = table.partitionKey && ['lock-table'];
  const dropRoutine = sql`DROP FUNCTION IF EXISTS ${routine}`;
  const createRoutine = sql`CREATE OR REPLACE FUNCTION ${routine} RETURNS trigger LANGUAGE plpgsql${rights}${pins} AS ${dollarQuote(body(lines))}`;
  return {
    table,
    name: triggerName,
    create: [
      { kind: 'brief', label, sql: createRoutine, undo: dropRoutine },
      { kind: 'brief', label, sql: createTrigger, repeatable: `${plainDrop};\n${createTrigger}`, undo: dropTrigger },
      always,
    ],
    drop: [
      { kind: 'brief', label, sql: dropTrigger, accepts },
      { kind: 'brief', label, sql: dropRoutine },
    ],
  };
}
