// Keeps the user's down migration true once a statement has become several migrations.
import { groupBy } from '../../engine/collections';
import type { Change } from '../../engine/changes/change';
import type { Statement } from '../../engine/changes/statements';
import type { Operation } from '../../engine/locks/operation';
import type { FileChange } from '../../engine/files/file-system';
import type { Analysis } from '../../engine/project/history';
import type { Block, Style } from '../../engine/runners/runner';
import { constraintName, indexName } from '../../engine/schema/names';
import { clausesOf, withClauses } from '../written';
import { type Entry, type Planned } from '../schedule/schedule';

function undoes(down: Change, { change: up, catalog, table }: Operation): boolean {
  if (up.kind === 'create-table') return down.kind === 'drop-relation' && down.table.name === up.table.name;
  if (!table) return false;
  if (up.kind === 'drop-index') return down.kind === 'create-index' && down.name === up.index.name;
  if (up.kind === 'create-index')
    return down.kind === 'drop-index' && down.index.name === (up.name ?? indexName(catalog, table, up.shape));
  if (up.kind === 'rename-relation') return down.kind === 'rename-relation' && down.to.name === table.name;
  if (!('table' in down) || down.table?.name !== table.name) return false;
  switch (up.kind) {
    case 'add-constraint':
      return down.kind === 'drop-constraint' && down.name === constraintName(catalog, table, up.constraint);
    case 'drop-constraint':
      return (
        down.kind === 'add-constraint' && constraintName(catalog, { ...table, schema: '' }, down.constraint) === up.name
      );
    case 'add-column':
      return down.kind === 'drop-column' && down.column === up.column.name;
    case 'drop-column':
      return down.kind === 'add-column' && down.column.name === up.column;
    case 'set-not-null':
      return down.kind === 'drop-not-null' && down.column === up.column;
    case 'alter-type':
      return down.kind === 'alter-type' && down.column === up.column;
    case 'rename-column':
      return down.kind === 'rename-column' && down.to === up.column;
    case 'attach-partition':
    case 'detach-partition':
      return 'partition' in down && down.kind !== up.kind && down.partition.name === up.partition.name;
    case 'drop-relation':
      return down.kind === 'create-table';
    default:
      return false;
  }
}

/**
 * Each later migration undoes its own steps. So the user's down loses what undid the original
 * statement, and gains the undo of the steps that took its place.
 */
export function reviseDown(
  { history, source, simulation }: Analysis,
  entries: readonly Entry[],
  planned: readonly Planned[],
  isInFirst: (entry: Entry) => boolean,
  style: Style,
): FileChange[] {
  const down = history.source(source.migration, 'down');
  const script = history.runner.read(down, simulation.catalog);
  const { statements } = script;
  const stepsOf = groupBy(entries, (entry) => entry.planned);
  const spread = planned.filter((item) => {
    const isMatched = statements.some(({ parsed }) =>
      parsed.changes.some((change) => item.fix.replaces.some((operation) => undoes(change, operation))),
    );
    const isHeld = item.plan.steps.some((step) => step.waitsFor);
    return isHeld || !isMatched || stepsOf.get(item)?.some((entry) => entry.step.undo && !isInFirst(entry));
  });
  const undone = spread
    .filter(({ plan }) => plan.steps.some((step) => step.undo ?? step.waitsFor))
    .flatMap(({ fix }) => fix.replaces);
  const isStale = (change: Change) => undone.some((operation) => undoes(change, operation));

  const replaced = new Map<Statement, Block[]>();
  for (const statement of statements) {
    const { parsed } = statement;
    const stale = parsed.changes.filter(isStale);
    if (!stale.length) continue;
    const kept = clausesOf(parsed).filter((clause) => !stale.some((change) => change.clause === clause));
    const isPartial = stale.length < parsed.changes.length && parsed.changes[0]?.kind === 'drop-index';
    const sql = kept.length
      ? withClauses(parsed, kept)
      : isPartial
        ? parsed.text.replace(/^(drop\s+index)(?:\s+if\s+exists)?/i, `$1 ${style.keywords('IF EXISTS')}`)
        : undefined;
    replaced.set(statement, sql === undefined ? [] : [[{ sql }]]);
  }
  const undos = entries
    .filter((entry) => entry.planned && spread.includes(entry.planned) && isInFirst(entry))
    .flatMap(({ step }) => step.undo ?? [])
    .reverse()
    .map((sql) => [{ sql }]);
  const first = statements.find(
    ({ parsed }) => parsed.changes[0]?.kind !== 'transaction' && parsed.changes[0]?.kind !== 'set',
  );
  if (first && undos.length)
    replaced.set(first, [...undos, ...(replaced.get(first) ?? [[{ sql: first.parsed.text }]])]);
  // Some runners reject a down migration without a statement.
  if (first && statements.every((statement) => replaced.get(statement)?.length === 0))
    replaced.set(first, [[{ sql: style.keywords('SELECT 1') }]]);
  return replaced.size ? history.runner.revise(down, script, { replaced, autocommitted: new Set() }, style) : [];
}
