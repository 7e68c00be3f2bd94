// Shadow columns of the new types are filled, indexed and constrained, then take the old ones' places in one short transaction.
import { groupBy } from '../../engine/collections';
import type { Catalog } from '../../engine/schema/catalog';
import { named } from '../../engine/schema/model';
import { isTimeType } from '../../engine/schema/types';
import { columnsIn, functionsIn } from '../../engine/sql/ast';
import type { PlanContext } from '../context';
import type { Plan, Step } from '../plan';
import { backfill } from './batches';
import { buildsOf, collationOf, copyGrants } from './column-copy';
import { addThenValidate } from './constraint';
import { lockTogether } from './lock-together';
import { copiesFor, shadowsFor, type Retyping, type Shadow } from './shadows';
import { swapSteps } from './swap';
import { syncTrigger, type SyncTrigger } from './sync-trigger';

export function retype(context: PlanContext, retyping: Retyping, shadows = shadowsFor(context, retyping)): Plan {
  const tables = [...groupBy(shadows, ({ table }) => table.id).values()].map((own) => prepare(context, retyping, own));
  const copies = copiesFor(context, retyping, shadows);
  const constrain = (isKey: boolean) =>
    copies.constraints.filter(({ constraint }) => Boolean(constraint.references) === isKey).map(({ add }) => add);
  const keyLabel = `link ${shadows[0]?.table.name ?? ''} ${shadows[0]?.name ?? ''}`;
  const opening = [...(retyping.newTypes ?? []), ...tables.flatMap(({ columns }) => columns)];
  const guarding = [
    ...tables.flatMap(({ trigger, proofs }) => [...trigger.create, ...proofs.map(({ add }) => add)]),
    ...constrain(false),
  ];
  const linking = constrain(true).map((step) => ({ ...step, label: keyLabel }));
  const verifying = [
    ...tables.flatMap(({ proofs }) => proofs.map(({ verify }) => verify)),
    ...copies.constraints.flatMap(({ constraint, verify }) => (constraint.isValid ? [verify] : [])),
  ];
  // What a rollback of the swap has to bring back. A change of type fills a column without firing a trigger.
  const restore = [
    ...opening.map(({ sql }) => sql),
    ...tables.map(({ refill }) => refill),
    ...guarding.map(({ sql }) => sql),
    ...copies.indexes.map(({ plain }) => plain),
    ...[...linking, ...verifying].map(({ sql }) => sql),
  ];
  return {
    steps: [
      ...lockTogether(
        context,
        shadows.map(({ table }) => table),
        tables[0]?.label ?? '',
      ),
      ...opening,
      ...guarding,
      ...tables.map(({ fill }) => fill),
      ...buildsOf(copies.indexes),
      ...(linking.length ? lockTogether(context, copies.linked, keyLabel) : []),
      ...linking,
      ...verifying,
      ...(retyping.comparison ?? []),
      ...swapSteps(context, retyping, {
        shadows,
        copies,
        restore,
        triggers: tables.map(({ trigger }) => trigger),
        proofs: tables.flatMap(({ proofs }) => proofs),
      }),
    ],
  };
}

/** The shadows of one table: how they are added, kept in step, filled, and proved complete. */
function prepare(context: PlanContext, { before, settings }: Retyping, shadows: readonly Shadow[]) {
  const { sql, alter } = context;
  const [{ table }] = shadows as [Shadow];
  const names = shadows.map(({ name }) => name);
  const label = `add ${table.name} ${names.join(' ')}`;
  const definitionOf = ({ name, typeSql, collation }: Shadow) =>
    `${context.name(name)} ${typeSql}${collationOf(context, collation)}`;
  const columns = shadows.flatMap((shadow): Step[] => [
    {
      kind: 'brief',
      label,
      sql: alter(table, sql`ADD COLUMN ${definitionOf(shadow)}`),
      repeatable: alter(table, sql`ADD COLUMN IF NOT EXISTS ${definitionOf(shadow)}`),
      undo: alter(table, sql`DROP COLUMN IF EXISTS ${context.name(shadow.name)}`),
      accepts: shadow.type.name === 'json' ? ['prefer-jsonb'] : undefined,
    },
    ...copyGrants(context, table, shadow.old.name, shadow.name),
  ]);
  // The trigger fills the shadow of every row that is updated, so these hold from the start.
  const proofs = shadows.map((shadow) => {
    const name = context.freshName(
      before,
      table,
      [shadow.name],
      shadow.final.notNull ? 'not_null_check' : 'filled_check',
    );
    const excuse = shadow.final.notNull
      ? ''
      : sql` OR ${shadow.using === undefined ? shadow.value : `(${shadow.value})`} IS NULL`;
    const [add, verify] = addThenValidate(
      context,
      table,
      name,
      sql`CHECK (${context.name(shadow.name)} IS NOT NULL${excuse})`,
    );
    return { table, name, add, verify: { ...verify, comment: 'Stops here if the backfill missed a row.' } };
  });
  const values = new Map(shadows.map(({ name, value }) => [name, value]));
  const refills = shadows.map(
    ({ name, typeSql, collation, value }) =>
      sql`ALTER COLUMN ${context.name(name)} TYPE ${typeSql}${collationOf(context, collation)} USING ${value}`,
  );
  return {
    label,
    columns,
    proofs,
    trigger: triggerFor(context, before, shadows, label),
    fill: backfill(context, { catalog: before, table, values, settings }),
    refill: alter(table, refills.join(', ')),
  };
}

function triggerFor(context: PlanContext, catalog: Catalog, shadows: readonly Shadow[], label: string): SyncTrigger {
  const { sql } = context;
  const [{ table }] = shadows as [Shadow];
  const assignments = shadows.map(({ name, using, value }) =>
    using === undefined
      ? sql`  NEW.${context.name(name)} := NEW.${value};`
      : sql`  SELECT ${value} INTO NEW.${context.name(name)} FROM (SELECT NEW.*) AS ${context.name(table.name)};`,
  );
  const computes = shadows.some(({ using }) => using !== undefined);
  const types = shadows.flatMap(({ old, type, expressions }) => [
    old.type,
    type,
    ...columnsIn(expressions).map((name) => named(table.columns, name)?.type),
  ]);
  const callsFunction = shadows.some(({ expressions }) => functionsIn(expressions).length > 0);
  // The trigger runs in the writer's session, whose settings may be any.
  const pinned = [
    ...(types.some(isTimeType) || (callsFunction && shadows.some(({ value }) => /time|date|now/i.test(value)))
      ? ['timezone', 'datestyle']
      : []),
    ...(types.some((type) => type?.name === 'interval') ? ['intervalstyle'] : []),
    ...(computes ? ['search_path'] : []),
  ];
  return syncTrigger(context, catalog, {
    table,
    words: shadows.map(({ name }) => name),
    label,
    events: sql`BEFORE INSERT OR UPDATE`,
    lines: [computes && '#variable_conflict use_column', sql`BEGIN`, ...assignments, sql`  RETURN NEW;`, sql`END`],
    pinned,
  });
}
