// A shadow column of the new type is filled and indexed, then takes the old one's place in one short transaction.
import type { ColumnType, Expression } from '../../engine/changes/change';
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { dependentsOfColumn, describeDependent } from '../../engine/schema/dependents';
import { labelOf, named, type Constraint, type Relation } from '../../engine/schema/model';
import { foreignKeysTo, sequencesOwnedBy, type ForeignKey } from '../../engine/schema/relationships';
import { castBetween, isConstrainedDomain, isIntegerType, typeToSql } from '../../engine/schema/types';
import { chooseName, quoteLiteral } from '../../engine/sql/identifiers';
import { backfill } from './batches';
import { addThenValidate, dropConstraint, foreignKeySql, validate } from './constraint';
import type { PlanContext } from '../context';
import { indexIn } from './index-build';
import { ADVICE_ON_KEYS, type Plan, type Step } from '../plan';
import { adoptIndex } from './unique';
import { code, formatChecklist } from '../checklist';
import {
  buildsOf,
  collationOf,
  copyGrants,
  copyIndexes,
  obstacleToCopy,
  requireColumn,
  type TypedColumn,
} from './column-copy';
import { lockTogether } from './lock-together';
import { syncTrigger } from './sync-trigger';

export interface TypeChange {
  readonly catalog: Catalog;
  readonly table: Relation;
  readonly column: string;
  readonly type: ColumnType;
  /** The new type as the user wrote it. */
  readonly typeSql: string;
  readonly collation?: string;
  readonly using?: Expression;
}

function obstacle(
  context: PlanContext,
  { catalog, table, type, using, typeSql }: TypeChange,
  column: TypedColumn,
): string | undefined {
  const user = dependentsOfColumn(catalog, table, column.name).find(({ kind }) => kind !== 'constraint');
  const stubborn = table.constraints.find(
    ({ kind, timing, name, columns }) =>
      columns.includes(column.name) && (kind === 'exclusion' || (timing && named(table.indexes, name))),
  );
  const isCastable = !['explicit', 'none'].includes(castBetween(catalog, column.type, catalog.resolve(type)));
  if (user) return `${describeDependent(user)} uses it`;
  if (stubborn) return `\`${stubborn.name}\` cannot be copied concurrently`;
  if (table.partitionKey ?? foreignKeysTo(catalog, table, column.name).find((key) => key.table.partitionKey))
    return 'it is in, or referred to by, a partitioned table';
  if (isConstrainedDomain(catalog, catalog.resolve(type)))
    return 'adding a column of a domain with constraints rewrites the table too';
  if (!isCastable && !using) return `PostgreSQL does not cast it to ${typeSql} by itself. Give a USING expression`;
  if (!isCastable && column.default) return `its default cannot be cast to ${typeSql}. Drop the default first`;
  if (column.notNull && context.version < 12)
    return 'before PostgreSQL 12 the new column cannot be made NOT NULL without a scan';
  return obstacleToCopy(context, catalog, table, column);
}

/** Hands the default, the sequence or the identity over. `after` runs once the shadow has the column's name. */
function valueSource(
  context: PlanContext,
  change: TypeChange,
  column: TypedColumn,
  shadow: string,
): { before: string[]; after: string[] } {
  const { sql, alter } = context;
  const { catalog, table, type, typeSql } = change;
  const [name, on] = [context.name(column.name), context.qualified(table)];
  const [owned] = sequencesOwnedBy(catalog, table, column.name);
  const sequence = owned && context.qualified(owned);
  if (owned && sequence && column.identity) {
    // The sequence goes with the old column, so its next value is carried over in a setting.
    return {
      before: [sql`SELECT set_config('lockstep.next_value', nextval(${quoteLiteral(sequence)})::text, true)`],
      after: [
        alter(
          table,
          sql`ALTER COLUMN ${name} ADD GENERATED ${context.style.keywords(column.identity)} AS IDENTITY (SEQUENCE NAME ${sequence})`,
        ),
        sql`SELECT setval(${quoteLiteral(sequence)}, current_setting('lockstep.next_value')::bigint, false)`,
      ],
    };
  }
  const widens = sequence && isIntegerType(type) && context.version >= 10;
  return {
    before: sequence
      ? [sql`ALTER SEQUENCE ${sequence}${widens ? sql` AS ${typeSql}` : ''} OWNED BY ${on}.${shadow}`]
      : [],
    after: column.default ? [alter(table, sql`ALTER COLUMN ${name} SET DEFAULT ${column.default.text}`)] : [],
  };
}

function checklist(
  context: PlanContext,
  change: TypeChange,
  shadow: string,
  value: string,
  incoming: readonly ForeignKey[],
): string {
  const { table, column, typeSql } = change;
  return formatChecklist({
    title: `Change ${code(`${labelOf(table)}.${column}`)} to ${code(typeSql)}`,
    order: [
      `Deploy code that can read the column as either type. Drivers may hand over a ${code(typeSql)} differently, a bigint as a string for example.`,
      'Run the new migrations. The ones before the swap change nothing that the application sees, so they can go out first.',
      ...incoming.map(
        ({ table: child, constraint }) =>
          `Give ${code(`${labelOf(child)}.${constraint.columns.join(', ')}`)} the same type, before keys outgrow it.`,
      ),
    ],
    verify: [
      [
        'Before the swap, this must count no rows:',
        context.sql`SELECT count(*) FROM ${context.qualified(table)} WHERE ${shadow}::text IS DISTINCT FROM (${value})::${typeSql}::text`,
      ],
    ],
    rollback: [
      'Before the swap: run the down migrations, which only drop the shadow column.',
      "After it: the swap's down migration converts the column back, and rewrites the table under a lock.",
    ],
    cautions: [
      'The column moves to the end of the table, which matters to `SELECT *` and to INSERT without a column list.',
      named(table.columns, column)?.identity !== undefined &&
        'The identity continues from its next value, with default options. Set INCREMENT or CACHE again if you had changed them.',
      'A prepared statement that returns the column fails once after the swap, as it would after a plain change of type.',
      table.attachments.some((trigger) => trigger.firesOnUpdate) &&
        "The backfill fires the table's update triggers for every row.",
    ],
  });
}

export function changeColumnType(context: PlanContext, change: TypeChange): Plan {
  const { sql, alter } = context;
  const { catalog, table, using, typeSql } = change;
  const column = requireColumn(table, change.column);
  const reason = obstacle(context, change, column);
  if (reason) throw new UserError(`A shadow column cannot replace \`${labelOf(table)}.${column.name}\`: ${reason}.`);

  const shadowName = chooseName(column.name, [], 'new', (candidate) => Boolean(named(table.columns, candidate)));
  const [name, shadow] = [context.name(column.name), context.name(shadowName)];
  const value = using?.text ?? name;
  const label = `add ${table.name} ${shadowName}`;
  const assignment = using
    ? sql`SELECT ${value} INTO NEW.${shadow} FROM (SELECT NEW.*) AS ${context.name(table.name)};`
    : sql`NEW.${shadow} := NEW.${name};`;
  const lines = [
    using !== undefined && '#variable_conflict use_column',
    sql`BEGIN`,
    `  ${assignment}`,
    sql`  RETURN NEW;`,
    sql`END`,
  ];
  const trigger = syncTrigger(context, catalog, {
    table,
    words: [shadowName],
    label,
    events: sql`BEFORE INSERT OR UPDATE`,
    lines,
  });
  const copies = copyIndexes(context, catalog, table, column.name, shadowName);
  const proof = column.notNull ? context.freshName(catalog, table, [shadowName], 'not_null_check') : undefined;
  const definition = `${shadow} ${typeSql}${collationOf(context, change.collation)}`;

  // Checks and foreign keys come back as NOT VALID in the swap itself, so no write ever escapes them.
  const incoming = foreignKeysTo(catalog, table, column.name);
  const own = table.constraints.filter(
    ({ kind, columns }) => (kind === 'check' || kind === 'foreign-key') && columns.includes(column.name),
  );
  const recreated = [
    ...own.map((constraint) => ({ table, constraint })),
    ...incoming.filter(({ constraint }) => !own.includes(constraint)),
  ];
  const definitionOf = (constraint: Constraint) =>
    constraint.references ? foreignKeySql(context, catalog, constraint) : constraint.definition;
  const neighbours = recreated.flatMap((key) => [
    key.table,
    catalog.relation(key.constraint.references?.table) ?? table,
  ]);
  const { before, after } = valueSource(context, change, column, shadow);
  const swap = (statement: string, more?: Partial<Step>): Step => ({
    kind: 'brief',
    label: `swap ${table.name} ${column.name}`,
    sql: statement,
    ...more,
  });
  const oldType = typeToSql(catalog, column.type);
  const [sequence] = column.identity ? [] : sequencesOwnedBy(catalog, table, column.name);
  const revalidations = recreated
    .filter((key) => key.constraint.isValid)
    .map((key) => validate(context, key.table, key.constraint.name));
  const convertBack = [
    alter(
      table,
      sql`ALTER COLUMN ${name} TYPE ${oldType}${collationOf(context, column.collation)} USING ${name}::${castBetween(catalog, change.type, column.type) === 'none' ? `text::${oldType}` : oldType}`,
    ),
    ...(sequence?.sequenceType && context.version >= 10
      ? [sql`ALTER SEQUENCE ${context.qualified(sequence)} AS ${sequence.sequenceType}`]
      : []),
  ];

  return {
    caveats: [
      `\`${labelOf(table)}.${column.name}\` becomes the table's last column, which matters to \`SELECT *\` and to INSERT without a column list.`,
    ],
    steps: [
      {
        kind: 'brief',
        label,
        sql: alter(table, sql`ADD COLUMN ${definition}`),
        repeatable: alter(table, sql`ADD COLUMN IF NOT EXISTS ${definition}`),
        undo: alter(table, sql`DROP COLUMN IF EXISTS ${shadow}`),
      },
      ...copyGrants(context, table, column.name, shadowName),
      ...trigger.create,
      // The trigger fills the shadow of every row that is updated, so the check holds from the start.
      ...(proof ? [addThenValidate(context, table, proof, sql`CHECK (${shadow} IS NOT NULL)`)[0]] : []),
      backfill(context, table, shadowName, value),
      ...buildsOf(copies),
      ...(proof ? [validate(context, table, proof)] : []),
      ...lockTogether(context, [table, ...neighbours], `swap ${table.name} ${column.name}`),
      ...trigger.drop.map((step) => swap(step.sql)),
      ...incoming.map((key) => swap(dropConstraint(context, key.table, key.constraint.name))),
      ...before.map((statement) => swap(statement)),
      swap(alter(table, sql`DROP COLUMN ${name}`), { accepts: ['drop-column'] }),
      swap(alter(table, sql`RENAME COLUMN ${shadow} TO ${name}`), {
        accepts: ['rename-column'],
        undo: [...convertBack, ...revalidations.map((step) => step.sql)].join(';\n'),
      }),
      ...(proof
        ? [swap(alter(table, sql`ALTER COLUMN ${name} SET NOT NULL`)), swap(dropConstraint(context, table, proof))]
        : []),
      ...after.map((statement) => swap(statement)),
      ...copies.map(({ original, name: copy }) => {
        const constraint = named(table.constraints, original.name);
        return swap(
          constraint
            ? adoptIndex(context, table, constraint, original.name, copy).sql
            : sql`ALTER INDEX ${indexIn(context, table, copy)} RENAME TO ${context.name(original.name)}`,
        );
      }),
      ...(column.comment === undefined
        ? []
        : [swap(sql`COMMENT ON COLUMN ${context.qualified(table)}.${name} IS ${quoteLiteral(column.comment)}`)]),
      ...recreated.map((key) =>
        swap(
          addThenValidate(context, key.table, key.constraint.name, definitionOf(key.constraint))[0].sql,
          key.constraint.references && { accepts: ADVICE_ON_KEYS },
        ),
      ),
      ...revalidations,
    ],
    checklist: {
      name: `change type of ${table.name} ${column.name}`,
      text: checklist(context, change, shadow, value, incoming),
    },
  };
}
