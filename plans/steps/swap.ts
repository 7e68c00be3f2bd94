// The one transaction in which shadow columns take over, with everything that hung on the old ones.
import { named, type Properties, type Relation } from '../../engine/schema/model';
import { foreignKeysTo, referencedBy, sequencesOwnedBy } from '../../engine/schema/relationships';
import { isIntegerType } from '../../engine/schema/types';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { briefSteps, WEIGHTS, type Step } from '../plan';
import type { IndexCopy } from './column-copy';
import { HANDED_OVER, handOverColumns, type HandOver, type Succession } from './column-hand-over';
import { constraintComment, dropConstraint } from './constraint';
import { indexIn } from './index-build';
import { runLeftScripts } from './live';
import { lockTogether } from './lock-together';
import { recompileFunctions } from './recompile';
import { SET_ASIDE, setAside } from './set-aside';
import type { Copies, Retyping, Shadow } from './shadows';
import { wayBack } from './swap-back';
import type { SyncTrigger } from './sync-trigger';
import { adoptIndex } from './unique';

export interface Prepared {
  readonly shadows: readonly Shadow[];
  readonly copies: Copies;
  readonly triggers: readonly SyncTrigger[];
  readonly proofs: readonly { readonly table: Relation; readonly name: string }[];
  /** The statements that set all of this up again, after a rollback of the swap. */
  readonly restore: readonly string[];
}

export function swapLabel(shadows: readonly Shadow[]): string {
  const [{ table }] = shadows as [Shadow];
  const own = shadows.filter((shadow) => shadow.table.id === table.id);
  return `swap ${table.name} ${own.map(({ old }) => old.name).join(' ')}`;
}

export function swapSteps(
  context: PlanContext,
  retyping: Retyping,
  { shadows, copies, triggers, proofs, restore }: Prepared,
): Step[] {
  const { sql, alter } = context;
  const { before, after, isGenerated, typeSwaps = [] } = retyping;
  const label = swapLabel(shadows);
  const step = briefSteps(label);
  const incoming = new Map(
    shadows
      .flatMap(({ table, old }) => foreignKeysTo(before, table, old.name))
      .map((key) => [key.constraint, key.table]),
  );
  const outgoing = shadows.flatMap(({ table, old }) =>
    table.constraints.filter(({ columns }) => columns.includes(old.name)),
  );
  const locked = [
    ...shadows.map(({ table }) => table),
    ...incoming.values(),
    ...referencedBy(before, outgoing),
    ...copies.linked,
  ];
  const sources = shadows.map((shadow, position) => valueSource(context, retyping, shadow, position));
  const onColumn = ({ table, old }: Shadow, clause: string) =>
    alter(table, sql`ALTER COLUMN ${context.name(old.name)} ${clause}`);

  const heirs = shadows.map(({ table, old, name }) => ({ table, column: old.name, heir: name }));
  const handOver = {
    triggers,
    proofs,
    known: accountedFor(retyping, shadows, copies, proofs),
    columns: shadows.map(succession),
  };

  const recompiling = step(
    recompileFunctions(
      context,
      shadows.map(({ old }) => old.name),
    ),
    {
      comment: 'Changes nothing, but makes open sessions compile the functions again, for the new type.',
    },
  );
  const [first, ...others] = triggers.flatMap(({ drop }) => drop).map((drop) => step(drop.sql));
  const opening = first && {
    ...first,
    undo: wayBack(context, retyping, shadows, locked),
    restore: restore.join(';\n'),
    takesDown: true,
  };
  return [
    ...(isGenerated ? [setAside(context, { of: heirs, locked }, label)] : lockTogether(context, locked, label)),
    handOverColumns(context, handOver, label),
    ...(opening ? [opening] : []),
    ...others,
    ...[...incoming].map(([constraint, table]) => step(dropConstraint(context, table, constraint.name))),
    ...sources.flatMap((source) => source.before).map((statement) => step(statement)),
    ...shadows.flatMap(({ table, old, name }) => [
      step(alter(table, sql`DROP COLUMN ${context.name(old.name)}`), { accepts: ['drop-column'] }),
      step(alter(table, sql`RENAME COLUMN ${context.name(name)} TO ${context.name(old.name)}`), {
        accepts: ['rename-column'],
      }),
    ]),
    ...[
      ...shadows.filter(({ final }) => final.notNull).map((shadow) => onColumn(shadow, sql`SET NOT NULL`)),
      ...proofs.map(({ table, name }) => dropConstraint(context, table, name)),
    ].map((statement) => step(statement)),
    ...typeSwaps.map((statement) =>
      step(statement, { accepts: [/^drop/i.test(statement) ? 'drop-object' : 'rename-object'] }),
    ),
    ...[
      ...sources.flatMap((source) => source.after),
      ...copies.indexes.flatMap((copy) => takeOverIndex(context, after.relation(copy.table.id) ?? copy.table, copy)),
      ...copies.constraints.flatMap(({ table, name, constraint }) => [
        alter(table, sql`RENAME CONSTRAINT ${context.name(name)} TO ${context.name(constraint.name)}`),
        ...constraintComment(context, table, constraint),
      ]),
      ...shadows.flatMap((shadow) => [
        ...carried(shadow.final.properties).map((clause) => onColumn(shadow, clause)),
        ...columnComment(context, shadow),
      ]),
      runLeftScripts(context, isGenerated ? [HANDED_OVER, SET_ASIDE] : [HANDED_OVER]),
      ...sources.flatMap(({ last = [] }) => last),
    ].map((statement) => step(statement)),
    ...(isGenerated ? [recompiling] : []),
  ].map((own) => ({ ...own, weight: WEIGHTS.destroys, isOnce: true, isOfSwap: true }));
}

const succession = ({ table, old, final, name }: Shadow): Succession => ({
  table,
  column: old.name,
  heir: { table, column: name },
  isRequired: old.notNull || final.notNull,
  keepsDefault: old.default === final.default && !final.identity,
  isIdentity: old.identity !== undefined && final.identity !== undefined,
});

/** All that history shows on the old columns. What the migration leaves as it is has to be like its copy. */
function accountedFor(
  { before }: Retyping,
  shadows: readonly Shadow[],
  copies: Copies,
  proofs: Prepared['proofs'],
): HandOver['known'] {
  const parts = shadows.flatMap(({ table, old }) => [
    ...[...table.indexes, ...table.constraints].filter(({ columns }) => columns.includes(old.name)),
    ...foreignKeysTo(before, table, old.name).map(({ constraint }) => constraint),
    ...sequencesOwnedBy(before, table, old.name),
  ]);
  const copied = [
    ...copies.indexes.map(({ original, name }) => ({ original, name })),
    ...copies.constraints.map(({ constraint, name }) => ({ original: constraint, name })),
  ];
  const copyOf = (name: string) => {
    const own = copied.filter(({ original }) => original.name === name);
    return own.length === 1 && parts.some((part) => part === own[0]?.original) ? own[0]?.name : undefined;
  };
  const names = new Set([...parts, ...proofs, ...copied].map(({ name }) => name));
  return [...names].map((name) => ({ name, copy: copyOf(name) }));
}

/** A change of type resets the first two, and an identity's options are read from the server. */
const carried = (properties: Properties = {}) =>
  Object.entries(properties).flatMap(([key, value]) =>
    /^(?:storage|compression|identity options)$/.test(key) ? [] : (value ?? []),
  );

function columnComment({ sql, qualified, name }: PlanContext, { table, final }: Shadow): string[] {
  if (final.comment === undefined) return [];
  return [sql`COMMENT ON COLUMN ${qualified(table)}.${name(final.name)} IS ${quoteLiteral(final.comment)}`];
}

function takeOverIndex(context: PlanContext, table: Relation, { original, name: copy }: IndexCopy): string[] {
  const { sql, alter } = context;
  const constraint = named(table.constraints, original.name);
  const [name, index] = [context.name(original.name), indexIn(context, table, original.name)];
  const { comment, options, clustering, 'replica identity': isIdentity } = original.properties ?? {};
  return [
    constraint
      ? adoptIndex(context, table, constraint, original.name, copy).sql
      : sql`ALTER INDEX ${indexIn(context, table, copy)} RENAME TO ${name}`,
    ...(constraint ? constraintComment(context, table, constraint) : []),
    isIdentity && alter(table, sql`REPLICA IDENTITY USING INDEX ${name}`),
    clustering && alter(table, sql`CLUSTER ON ${name}`),
    options && !/tablespace/i.test(options) && sql`ALTER INDEX ${index} ${options}`,
    comment && sql`COMMENT ON INDEX ${index} IS ${quoteLiteral(comment)}`,
  ].filter((statement) => typeof statement === 'string');
}

/** Hands the default, the sequence or the identity over. `after` runs once the shadow has the column's name. */
function valueSource(
  context: PlanContext,
  { before, isGenerated }: Retyping,
  shadow: Shadow,
  position: number,
): { before: string[]; after: string[]; last?: string[] } {
  const { sql, alter } = context;
  const { table, old, final, type, typeSql } = shadow;
  const name = context.name(old.name);
  const [owned] = sequencesOwnedBy(before, table, old.name);
  const sequence = owned && context.qualified(owned);
  if (sequence && final.identity) {
    // The sequence goes with the old column, so its next value is carried over in a setting.
    const setting = quoteLiteral(`lockstep.next_value${position || ''}`);
    const identity = sql`ADD GENERATED ${context.style.keywords(final.identity)} AS IDENTITY (SEQUENCE NAME ${sequence})`;
    return {
      before: [sql`SELECT set_config(${setting}, nextval(${quoteLiteral(sequence)})::text, true)`],
      after: [alter(table, sql`ALTER COLUMN ${name} ${identity}`)],
      last: [sql`SELECT setval(${quoteLiteral(sequence)}, current_setting(${setting})::bigint, false)`],
    };
  }
  const widening = isGenerated && isIntegerType(type) && context.version >= 10 ? sql` AS ${typeSql}` : '';
  return {
    before: sequence
      ? [sql`ALTER SEQUENCE ${sequence}${widening} OWNED BY ${context.qualified(table)}.${context.name(shadow.name)}`]
      : [],
    after: final.default ? [alter(table, sql`ALTER COLUMN ${name} SET DEFAULT ${final.default.text}`)] : [],
  };
}
