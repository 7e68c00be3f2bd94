// Fixes that keep the statement, and change only a word of it or where it runs.
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import { labelOf, type Relation } from '../../engine/schema/model';
import { dollarQuote, quoteLiteral } from '../../engine/sql/identifiers';
import type { Span } from '../../engine/span';
import { body, type PlanContext } from '../context';
import type { Fix, Step, StepKind } from '../plan';
import { clauseSql, insertAfter } from '../written';

const FIRST_RETRY_SECONDS = 0.5;

const labelFor = (verb: string, { table }: Operation) => `${verb} ${table?.name ?? ''}`;

function oneStep(
  title: string,
  replaces: readonly Operation[],
  step: (context: PlanContext) => Step,
  isOptional = false,
): Fix {
  return { title, replaces, isOptional, plan: (context) => ({ steps: [step(context)] }) };
}

/** The operations of one statement. */
export const wholeStatement = (operation: Operation, all: readonly Operation[]): Operation[] =>
  all.filter((other) => other.site.statement === operation.site.statement);

export function runLater(operation: Operation, all: readonly Operation[], kind: StepKind, title: string): Fix {
  const { change, site } = operation;
  const isClause = change.clause !== undefined && !site.isNested;
  const label =
    change.kind === 'validate-constraint'
      ? `validate ${change.name}`
      : labelFor(/^\w*/.exec(site.parsed.text)?.[0] ?? '', operation);
  const sql = isClause ? clauseSql(operation) : site.statement.parsed.text;
  return oneStep(title, isClause ? [operation] : wholeStatement(operation, all), () => ({
    kind,
    label,
    sql,
    needsCommit: true,
  }));
}

export const reindexConcurrently = (operation: Operation<'reindex'>): Fix =>
  oneStep('Reindex concurrently', [operation], ({ sql, version }) => {
    if (version < 12)
      throw new UserError(
        'REINDEX CONCURRENTLY needs PostgreSQL 12. Build a second index concurrently and drop the old one.',
      );
    if (operation.table?.constraints.some(({ kind }) => kind === 'exclusion') ?? operation.change.scope === 'system') {
      throw new UserError('The indexes of exclusion constraints and system catalogs cannot be rebuilt concurrently.');
    }
    const edit = insertAfter(operation.site.parsed.text, [operation.change.scope], sql`CONCURRENTLY`);
    const label = `reindex ${operation.change.target.name}`;
    // Outside a transaction it stays where it is, under the lock_timeout that the user chose for it.
    const isTimed = operation.hasLockTimeout && !operation.inTransaction;
    const warning = isTimed && {
      comment: 'If lock_timeout cancels this, drop the invalid indexes that end in _ccnew, and run it again.',
      accepts: ['concurrent-lock-timeout'],
    };
    return { kind: 'standalone', label, sql: clauseSql(operation, [edit]), ...warning };
  });

export const refreshConcurrently = (operation: Operation<'refresh'>): Fix =>
  oneStep('Refresh concurrently', [operation], ({ sql }) => {
    const view = operation.table as Relation;
    if (!view.indexes.some((index) => index.isUnique && !index.isPartial && !index.keys.includes(undefined))) {
      throw new UserError(
        `REFRESH CONCURRENTLY needs a unique index on plain columns, and history shows none on \`${labelOf(view)}\`. Create one first.`,
      );
    }
    const edit = insertAfter(operation.site.parsed.text, ['view'], sql`CONCURRENTLY`);
    return { kind: 'scan', label: labelFor('refresh', operation), sql: clauseSql(operation, [edit]) };
  });

export const detachConcurrently = (operation: Operation<'detach-partition'>): Fix =>
  oneStep('Detach concurrently', [operation], (context) => {
    const { sql, alter } = context;
    const { catalog, change } = operation;
    const { span } = change;
    const [parent, partition] = [operation.table as Relation, catalog.find(change.partition)];
    const bound = partition?.bound;
    const [lower = '', upper = ''] = bound?.values ?? [];
    const values = bound?.node.listdatums
      ? sql`IN (${bound.values.join(', ')})`
      : bound?.values.length === 2
        ? sql`FROM (${lower}) TO (${upper})`
        : undefined;
    return {
      kind: 'standalone',
      label: `detach ${change.partition.name}`,
      comment: 'If this is interrupted, finish it with DETACH PARTITION ... FINALIZE.',
      sql: clauseSql(operation, [{ start: span.end, end: span.end, text: sql` CONCURRENTLY` }]),
      undo:
        partition &&
        values &&
        alter(parent, sql`ATTACH PARTITION ${context.qualified(partition)} FOR VALUES ${values}`),
    };
  });

/** Changes a word of the statement, and with it what the statement means. */
export const reword = (
  operation: Operation,
  all: readonly Operation[],
  title: string,
  span: Span,
  text: string,
): Fix => ({
  changesSchema: true,
  ...oneStep(
    title,
    all.filter(({ site, change }) => site === operation.site && change.clause === operation.change.clause),
    () => ({ kind: 'brief', label: title, isLockFree: true, sql: clauseSql(operation, [{ ...span, text }]) }),
    true,
  ),
});

/** Rendering sets a lock_timeout wherever one is missing, so this plan needs no step. */
export const withLockTimeout: Fix = { title: 'Set lock_timeout first', replaces: [], plan: () => ({ steps: [] }) };

export const withRetries = (operation: Operation, all: readonly Operation[]): Fix =>
  oneStep(
    'Retry on lock timeout, with back-off',
    wholeStatement(operation, all),
    ({ sql, settings }) => {
      const holdsLocks = all
        .slice(0, all.indexOf(operation))
        .some(
          (earlier) =>
            earlier.transaction === operation.transaction &&
            earlier.effect.locks.some(({ mode }) => mode !== 'ACCESS SHARE'),
        );
      if (holdsLocks)
        throw new UserError('Earlier statements of this transaction would keep their locks during the pauses.');
      const attempts = settings.retries + 1;
      const block = body([
        sql`BEGIN`,
        sql`  SET LOCAL lock_timeout = ${quoteLiteral(settings.lockTimeout)};`,
        sql`  FOR attempt IN 1..${attempts} LOOP`,
        sql`    BEGIN`,
        `      ${operation.site.statement.parsed.text};`,
        sql`      EXIT;`,
        sql`    EXCEPTION WHEN lock_not_available THEN`,
        sql`      IF attempt = ${attempts} THEN RAISE; END IF;`,
        sql`      PERFORM pg_sleep(${FIRST_RETRY_SECONDS} * 2 ^ (attempt - 1) * (1 + random()));`,
        sql`    END;`,
        sql`  END LOOP;`,
        sql`END`,
      ]);
      return { kind: 'brief', label: 'retry', isLockFree: true, sql: sql`DO ${dollarQuote(block)}` };
    },
    true,
  );

export const holdUntilUnused = (operation: Operation, all: readonly Operation[], subject: string, rule: string): Fix =>
  oneStep(
    'Hold this until the code no longer uses it',
    operation.change.clause ? [operation] : wholeStatement(operation, all),
    () => ({
      kind: 'brief',
      label: `drop ${subject}`,
      sql: clauseSql(operation),
      waitsFor: `No running code uses ${subject}.`,
      accepts: [rule],
    }),
    true,
  );
