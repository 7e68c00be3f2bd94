import type { Change } from '../engine/changes/change';
import type { Statement } from '../engine/changes/statements';
import type { Catalog } from '../engine/schema/catalog';
import { named as find } from '../engine/schema/model';
import { named } from './support/phrases';
import { defineFileRule, type Report } from './support/rule';
import { catalogBefore, firstLineOf } from './support/statements';

const isComplete = (catalog: Catalog) =>
  catalog.migration > 1 && catalog.relations().every((relation) => !relation.isAssumed && catalog.isCertain(relation));

/** The name that a change needs to be there, or to be free, and whether history has it. */
function premiseOf(catalog: Catalog, change: Change): { label: string; isThere: boolean } | undefined {
  if (change.kind === 'drop-index') return { label: named(change.index), isThere: !!catalog.findIndex(change.index) };
  if (change.kind === 'create-type' || change.kind === 'drop-type')
    return { label: named(change.name), isThere: !!catalog.findType(change.name) };
  if (change.kind === 'add-enum-value') {
    const values = catalog.findType(change.name)?.values;
    return values && { label: `\`${change.value}\``, isThere: values.includes(change.value) };
  }
  if (!('table' in change) || !change.table) return undefined;
  const table = catalog.find(change.table);
  if (change.kind === 'create-table' || change.kind === 'drop-relation')
    return { label: named(change.table), isThere: table !== undefined };
  if (!table) return undefined;
  const among = (items: readonly { name: string }[], name: string | undefined) =>
    name === undefined ? undefined : { label: `\`${name}\``, isThere: find(items, name) !== undefined };
  if (change.kind === 'add-column') return among(table.columns, change.column.name);
  if (change.kind === 'add-constraint') return among(table.constraints, change.constraint.name);
  if (change.kind === 'create-index') return among(table.indexes, change.name);
  if (change.kind === 'drop-constraint' || change.kind === 'rename-constraint')
    return among(table.constraints, change.name);
  return change.kind === 'drop-column' || change.kind === 'rename-column'
    ? among(table.columns, change.column)
    : undefined;
}

/** Why history expects the statement to fail. Only its first clause is sure to meet this schema. */
function expectedFailure(catalog: Catalog, { parsed }: Statement): string | undefined {
  const [change] = parsed.changes;
  if (!change || parsed.text.includes('${')) return undefined;
  if (('ifExists' in change && change.ifExists) || /\bif\s+not\s+exists\b/i.test(parsed.text)) return undefined;
  const premise = premiseOf(catalog, change);
  if (premise?.isThere !== /^(?:add|create)-/.test(change.kind)) return undefined;
  const table = 'table' in change && change.table ? catalog.find(change.table) : undefined;
  const isKnown = table ? catalog.isCertain(table) && (premise.isThere || !table.isAssumed) : isComplete(catalog);
  if (!isKnown) return undefined;
  return `${premise.label} ${premise.isThere ? 'exists already' : 'does not exist'}`;
}

function reportOn(statement: Statement, failure: string | undefined): Report | undefined {
  const { span, isTooEarly } = statement.passage.handler ?? {};
  const related = span && { span, message: 'The error is swallowed here.' };
  const harm = isTooEarly
    ? 'The `catch` never sees that, as the SQL is sent after the function has returned'
    : 'The `catch` hides that, but the transaction is aborted all the same';
  if (failure)
    return {
      message: `By the earlier migrations ${failure}, so this fails. ${harm}. Use IF EXISTS or IF NOT EXISTS, or ask first.`,
      related,
    };
  if (isTooEarly) return undefined;
  return {
    severity: 'information',
    message: 'If this fails, the transaction is aborted in spite of the `catch`. Ask first, or wrap it in a savepoint.',
    related,
  };
}

export const swallowedError = defineFileRule({
  id: 'swallowed-error',
  category: 'failure',
  checkFile({ simulation, history }) {
    const { statements } = simulation.script;
    if (!statements.some(({ passage }) => passage.handler)) return [];
    const advised = new Set<number | undefined>();
    // The statements of one call share a transaction too, but that one ends with the call.
    let isInBlock = simulation.script.transaction !== 'none' && !history.runner.isBypassed?.(history.folder);
    return statements.flatMap((statement) => {
      const { handler, outside } = statement.passage;
      const [first] = statement.parsed.changes;
      if (first?.kind === 'transaction') {
        if (/^(?:begin|commit|rollback)$/.test(first.action)) isInBlock = first.action === 'begin' || first.chain;
        return [];
      }
      if (!handler || outside) return [];
      if (!isInBlock && !handler.isTooEarly) return [];
      const failure = handler.isConditional
        ? undefined
        : expectedFailure(catalogBefore(simulation, statement), statement);
      if (!failure && advised.has(handler.span?.start)) return [];
      advised.add(handler.span?.start);
      const report = reportOn(statement, failure);
      return report ? { ...report, span: firstLineOf(statement) } : [];
    });
  },
});
