// The one transaction in which shadow columns take over, with everything that hung on the old ones.
import { labelOf, named, type Properties, type Relation } from '../../engine/schema/model';
import { foreignKeysTo, referencedBy, sequencesOwnedBy } from '../../engine/schema/relationships';
import { castBetween, isIntegerType, typeToSql } from '../../engine/schema/types';
import { columnOf, withoutCasts } from '../../engine/sql/ast';
import { dollarQuote, quoteLiteral } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';
import { WEIGHTS, type Step } from '../plan';
import { collationOf, type IndexCopy } from './column-copy';
import { dropConstraint } from './constraint';
import { indexIn } from './index-build';
import { lockTogether } from './lock-together';
import type { Copies, Retyping, Shadow } from './shadows';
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

export function swapSteps(
  context: PlanContext,
  retyping: Retyping,
  { shadows, copies, triggers, proofs, restore }: Prepared,
): Step[] {
  const { sql, alter } = context;
  const { before, after, typeSwaps = [] } = retyping;
  const label = `swap ${shadows[0]?.table.name ?? ''} ${shadows.map(({ old }) => old.name).join(' ')}`;
  const step = (statement: string, more?: Partial<Step>): Step => ({
    kind: 'brief',
    label,
    weight: WEIGHTS.destroys,
    isOnce: true,
    sql: statement,
    ...more,
  });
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

  const [first, ...others] = triggers.flatMap(({ drop }) => drop).map((drop) => step(drop.sql));
  const opening = first && {
    ...first,
    undo: wayBack(context, retyping, shadows),
    restore: restore.join(';\n'),
    takesDown: true,
  };
  return [
    ...lockTogether(context, locked, label),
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
    ].map((statement) => step(statement)),
  ];
}

/** A change of type resets these two, and an identity's options are beyond what history tells. */
const carried = (properties: Properties = {}) =>
  Object.entries(properties).flatMap(([key, value]) =>
    /^(?:storage|compression|identity options)$/.test(key) ? [] : (value ?? []),
  );

function columnComment({ sql, qualified, name }: PlanContext, { table, final }: Shadow): string[] {
  if (final.comment === undefined) return [];
  return [sql`COMMENT ON COLUMN ${qualified(table)}.${name(final.name)} IS ${quoteLiteral(final.comment)}`];
}

function constraintComment(
  context: PlanContext,
  table: Relation,
  { name, properties }: Relation['constraints'][number],
): string[] {
  if (properties?.comment === undefined) return [];
  return [
    context.sql`COMMENT ON CONSTRAINT ${context.name(name)} ON ${context.qualified(table)} IS ${quoteLiteral(properties.comment)}`,
  ];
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
  { before, widensSequences }: Retyping,
  shadow: Shadow,
  position: number,
): { before: string[]; after: string[] } {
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
      after: [
        alter(table, sql`ALTER COLUMN ${name} ${identity}`),
        sql`SELECT setval(${quoteLiteral(sequence)}, current_setting(${setting})::bigint, false)`,
      ],
    };
  }
  const widening = widensSequences && isIntegerType(type) && context.version >= 10 ? sql` AS ${typeSql}` : '';
  return {
    before: sequence
      ? [sql`ALTER SEQUENCE ${sequence}${widening} OWNED BY ${context.qualified(table)}.${context.name(shadow.name)}`]
      : [],
    after: final.default ? [alter(table, sql`ALTER COLUMN ${name} SET DEFAULT ${final.default.text}`)] : [],
  };
}

/** For where the user's down does not say. A cast is undone by a cast, and anything else is not guessed. */
function wayBack(
  context: PlanContext,
  { before, after, isTypeAlone, widensSequences }: Retyping,
  shadows: readonly Shadow[],
): string {
  const { sql, alter } = context;
  const computed = shadows.find(({ expressions, old }) =>
    expressions.some((node) => columnOf(withoutCasts(node)) !== old.name),
  );
  const unknown = computed ?? (isTypeAlone ? undefined : shadows[0]);
  if (unknown) {
    const message = `Write how ${labelOf(unknown.table)}.${unknown.old.name} goes back to its old type, in place of this block.`;
    return sql`DO ${dollarQuote(body([sql`BEGIN`, sql`  RAISE EXCEPTION USING MESSAGE = ${quoteLiteral(message)};`, sql`END`]))}`;
  }
  const statements = shadows.flatMap(({ table, old, type }) => {
    const [name, oldType] = [context.name(old.name), typeToSql(before, old.type)];
    const cast = castBetween(after, type, old.type);
    const using =
      { automatic: '', none: sql` USING ${name}::text::${oldType}` }[cast as string] ?? sql` USING ${name}::${oldType}`;
    const convert = sql`ALTER COLUMN ${name} TYPE ${oldType}${collationOf(context, old.collation)}${using}`;
    const clauses =
      using && old.default
        ? [sql`ALTER COLUMN ${name} DROP DEFAULT`, convert, sql`ALTER COLUMN ${name} SET DEFAULT ${old.default.text}`]
        : [convert];
    const [sequence] =
      widensSequences && !old.identity && context.version >= 10 ? sequencesOwnedBy(before, table, old.name) : [];
    return [
      alter(table, clauses.join(', ')),
      ...(sequence?.sequenceType
        ? [sql`ALTER SEQUENCE ${context.qualified(sequence)} AS ${sequence.sequenceType}`]
        : []),
    ];
  });
  return statements.join(';\n');
}
