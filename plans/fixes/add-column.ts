// ADD COLUMN in steps: add it bare, set the default, backfill, then constrain.
import type { ColumnSpec, ConstraintSpec } from '../../engine/changes/change';
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import { applyChange } from '../../engine/schema/apply';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, type Relation } from '../../engine/schema/model';
import { sequenceName } from '../../engine/schema/names';
import { isConstrainedDomain, typeToSql } from '../../engine/schema/types';
import { volatileCallIn } from '../../engine/schema/volatility';
import { quoteLiteral } from '../../engine/sql/identifiers';
import { applyEdits, shift, slice, type Span, type TextEdit } from '../../engine/span';
import { backfill } from '../steps/batches';
import { validatedLater } from '../steps/constraint';
import type { PlanContext } from '../context';
import { notNull } from '../steps/not-null';
import { waitingFor, type Fix, type Plan, type Step } from '../plan';
import { uniqueViaIndex } from '../steps/unique';
import { parseValue } from '../value';

type Addition = Operation<'add-column' | 'add-constraint'>;

interface Column {
  readonly context: PlanContext;
  readonly catalog: Catalog;
  readonly table: Relation;
  readonly spec: ColumnSpec;
  readonly text: string;
}

/** The column's definition as the user wrote it, less some of its parts. */
function definitionWithout(
  { text, spec }: Column,
  removed: readonly (Span | undefined)[],
  edits: TextEdit[] = [],
): string {
  const cuts = removed.flatMap((span) =>
    span ? [{ start: text.slice(0, span.start).replace(/[ \t]+$/, '').length, end: span.end, text: '' }] : [],
  );
  const relative = [...cuts, ...edits].map((edit) => ({ ...edit, ...shift(edit, -spec.span.start) }));
  return applyEdits(slice(text, spec.span), relative).trimEnd();
}

function bare({ context, table, spec }: Column, definition: string, ifNotExists: boolean): Step {
  const { sql, alter } = context;
  const repeatable = alter(table, sql`ADD COLUMN IF NOT EXISTS ${definition}`);
  return {
    kind: 'brief',
    label: `add ${table.name} ${spec.name}`,
    sql: ifNotExists ? repeatable : alter(table, sql`ADD COLUMN ${definition}`),
    repeatable,
    undo: alter(table, sql`DROP COLUMN IF EXISTS ${context.name(spec.name)}`),
  };
}

function setDefault({ context, table, spec }: Column, value: string): Step {
  return {
    kind: 'brief',
    label: `default ${spec.name}`,
    sql: context.alter(table, context.sql`ALTER COLUMN ${context.name(spec.name)} SET DEFAULT ${value}`),
  };
}

/** A sequence feeds the column while it is filled. An identity takes over from it at the end. */
function sequenceSteps(column: Column, type: string): { before: Step[]; after: Step[] } {
  const { context, catalog, table, spec, text } = column;
  const { sql, alter } = context;
  const name = context.name(spec.name);
  const own = spec.identity
    ? context.freshName(catalog, table, [spec.name], 'fill_seq')
    : sequenceName(catalog, table, spec.name);
  const sequence = context.qualified({ schema: table.schema, name: own });
  const identity = spec.identitySpan && slice(text, spec.identitySpan);
  if (identity?.includes('('))
    throw new UserError('Its sequence has options of its own. Add the identity without them, and set them afterwards.');
  const owner = `${context.qualified(table)}.${name}`;
  const create = (modifier: string) => sql`CREATE SEQUENCE ${modifier}${sequence} AS ${type} OWNED BY ${owner}`;
  const brief = (statement: string, undo?: string): Step => ({
    kind: 'brief',
    label: `identity ${spec.name}`,
    sql: statement,
    undo,
  });
  const next = sql`nextval(${quoteLiteral(sequence)})`;
  const resume = sql`SELECT setval(${quoteLiteral(sequence)}, max(${name})) FROM ${context.qualified(table)}`;
  return {
    before: [{ ...brief(create('')), repeatable: create(sql`IF NOT EXISTS `) }, setDefault(column, next)],
    after: identity
      ? [
          brief(alter(table, sql`ALTER COLUMN ${name} DROP DEFAULT`), setDefault(column, next).sql),
          brief(sql`ALTER SEQUENCE ${sequence} OWNED BY NONE`, sql`ALTER SEQUENCE ${sequence} OWNED BY ${owner}`),
          brief(
            alter(table, sql`ALTER COLUMN ${name} ADD ${identity}`),
            alter(table, sql`ALTER COLUMN ${name} DROP IDENTITY IF EXISTS`),
          ),
          brief(
            sql`SELECT setval(pg_get_serial_sequence(${quoteLiteral(context.qualified(table))}, ${quoteLiteral(spec.name)}), ${next}, false)`,
          ),
          {
            ...brief(sql`DROP SEQUENCE ${sequence}`, sql`CREATE SEQUENCE ${sequence} AS ${type};\n${resume}`),
            accepts: ['drop-object'],
            isOnce: true,
          },
        ]
      : [],
  };
}

function constrain(
  { context, catalog, table, spec }: Column,
  constraints: readonly ConstraintSpec[],
  isRequired: boolean,
  isRequiredAlready: boolean,
): Step[] {
  const after = catalog.snapshot();
  applyChange(after, {
    kind: 'add-column',
    table,
    column: { ...spec, notNull: isRequired || isRequiredAlready },
    ifNotExists: false,
    span: spec.span,
  });
  const sequences = constraints.map((constraint) => {
    const current = after.relation(table.id) ?? table;
    const steps = constraint.index
      ? uniqueViaIndex(context, after, current, constraint)
      : validatedLater(context, after, current, constraint);
    applyChange(after, { kind: 'add-constraint', table, constraint, span: spec.span });
    return steps;
  });
  if (isRequired) sequences.unshift(notNull(context, catalog, table, spec.name));
  // Each sequence opens with brief steps, which can all share one migration.
  const opening = (steps: Step[]) =>
    Math.max(
      0,
      steps.findIndex((step) => step.kind !== 'brief'),
    );
  const rests = sequences.map((steps) => steps.slice(opening(steps)));
  const slowPart = (steps: Step[], kind: Step['kind']) => steps.filter((step) => step.kind === kind);
  const isSimple = rests.every((steps) =>
    steps.every((step, index) =>
      steps.slice(0, index).every((earlier) => earlier.kind !== 'brief' || step.kind === 'brief'),
    ),
  );
  const rest = isSimple
    ? (['standalone', 'scan', 'brief'] as const).flatMap((kind) => rests.flatMap((steps) => slowPart(steps, kind)))
    : rests.flat();
  return [...sequences.flatMap((steps) => steps.slice(0, opening(steps))), ...rest];
}

function addInSteps(context: PlanContext, operations: readonly Addition[]): Plan {
  const [first] = operations;
  if (first?.change.kind !== 'add-column' || !first.table) throw new UserError('The column exists already.');
  const { catalog, table, change } = first;
  const { sql } = context;
  const value = context.value === undefined ? undefined : parseValue(context.value);
  const spec = { ...change.column, default: change.column.default ?? value };
  const column: Column = { context, catalog, table, spec, text: first.site.parsed.text };
  const type = spec.type && catalog.resolve(spec.type);
  if (spec.generated?.isStored)
    throw new UserError(
      'A stored generated column cannot be filled in steps. Use a plain column kept up by a trigger, or a virtual one on PostgreSQL 18.',
    );
  if (!type || isConstrainedDomain(catalog, type))
    throw new UserError('A domain with constraints always rewrites the table. Use its base type with a check instead.');

  const hasSequence = spec.isSerial || spec.identity !== undefined;
  const isKey = spec.constraints.some(({ kind }) => kind === 'primary-key');
  const needsFill =
    hasSequence ||
    (spec.default !== undefined && (context.version < 11 || volatileCallIn(catalog, spec.default.node) !== undefined));
  const isRequired = spec.notNull || hasSequence || isKey;
  const values = new Map([[spec.name, sql`DEFAULT`]]);
  const waitsForCode = isRequired && !needsFill && !spec.default;
  const pulledOut = spec.constraints.filter((constraint) => needsFill || !constraint.references || spec.default);
  const removed = [
    ...pulledOut.map(({ span }) => span),
    ...(needsFill || waitsForCode ? [spec.notNullSpan, spec.defaultSpan, spec.identitySpan] : []),
  ];
  const plainType = typeToSql(catalog, type);
  let definition = definitionWithout(column, removed, spec.isSerial ? [{ ...spec.typeSpan, text: plainType }] : []);
  if (value && !needsFill) definition += sql` DEFAULT ${value.text}`;

  const sequence = hasSequence
    ? sequenceSteps(column, plainType)
    : { before: needsFill && spec.default ? [setDefault(column, spec.default.text)] : [], after: [] };
  const constraints = constrain(column, pulledOut, isRequired && (needsFill || waitsForCode), spec.notNull);
  const waitsFor = `All running code writes ${labelOf(table)}.${spec.name}, and its existing rows are filled in.`;
  return {
    mayBeFollowed: true,
    steps: [
      bare(column, definition, change.ifNotExists),
      ...sequence.before,
      ...(needsFill ? [backfill(context, { catalog, table, values, settings: context.settingsOf(first) })] : []),
      ...(waitsForCode ? waitingFor(waitsFor, `require ${table.name} ${spec.name}`, constraints) : constraints),
      ...sequence.after,
    ],
  };
}

/** One fix for the whole ADD COLUMN clause, whichever of its parts was flagged. */
export function addColumnInSteps(operation: Addition, all: readonly Operation[], title: string, asksFor?: string): Fix {
  const replaces = all.filter(
    (other) => other.site === operation.site && other.change.clause === operation.change.clause,
  ) as Addition[];
  return {
    title,
    replaces,
    asksFor,
    isOptional: asksFor !== undefined,
    changesSchema: asksFor !== undefined,
    plan: (context) => addInSteps(context, replaces),
  };
}
