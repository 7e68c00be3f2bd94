// What the target version rejects, counting what it rejects only for some tables.
import type { Change } from '../changes/change';
import type { ParsedStatement } from '../changes/parsed-statement';
import type { Catalog } from '../schema/catalog';
import { named } from '../schema/model';
import { as, columnOf, descendants, each, relationName } from '../sql/ast';
import { missingFeature, newerNumber, type Feature, type Needs } from '../sql/features';
import type { QualifiedName } from '../sql/identifiers';

/** No limit in this file outlasts this version. */
const LAST_LIMITED = 16;

function needsOf(change: Change, catalog: Catalog): Needs {
  const isPartitioned = (name: QualifiedName | undefined) => name && catalog.find(name)?.partitionKey;
  switch (change.kind) {
    case 'create-attachment': {
      const { kind, isPerRow, isBefore } = change.attachment;
      const applies = kind === 'trigger' && isPerRow && isPartitioned(change.table);
      return [
        ['A BEFORE ROW trigger on a partitioned table', 13, applies && isBefore],
        ['A row trigger on a partitioned table', 11, applies],
      ];
    }
    case 'publish':
      return [['Publishing a partitioned table', 13, change.tables.some(({ table }) => isPartitioned(table))]];
    case 'create-table':
    case 'add-constraint': {
      const isNew = change.kind === 'create-table';
      const isParent = isNew ? change.partitionKey : isPartitioned(change.table);
      return (isNew ? change.constraints : [change.constraint]).flatMap(({ kind, references, index }): Needs => [
        ['An exclusion constraint on a partitioned table', 17, isParent && kind === 'exclusion'],
        ['A foreign key to a partitioned table', 12, isPartitioned(references?.table)],
        ['A key on a partitioned table', 11, isParent && (references ?? index)],
      ]);
    }
    default:
      return [];
  }
}

/** Whether a subscript is put on a column that is jsonb in every table of the statement that has it. */
function subscriptsJsonb({ node, text }: ParsedStatement, catalog: Catalog): boolean {
  if (!text.includes('[')) return false;
  const update = as(node, 'UpdateStmt');
  const columns = [
    ...descendants(node, 'A_Indirection').map(({ arg, indirection }) => ({ name: columnOf(arg), indirection })),
    ...each(update?.targetList, 'ResTarget'),
  ].filter(({ indirection }) => as(indirection?.[0], 'A_Indices'));
  const own = update ?? as(node, 'DeleteStmt') ?? as(node, 'IndexStmt') ?? as(node, 'AlterTableStmt');
  const tables = [own?.relation, ...descendants(node, 'RangeVar')].flatMap(
    (one) => (one && catalog.find(relationName(one))) ?? [],
  );
  return columns.some(({ name = '' }) => {
    const types = tables.flatMap((table) => named(table.columns, name) ?? []).map(({ type }) => type);
    return types.length > 0 && types.every((type) => type?.name === 'jsonb' && !type.isArray);
  });
}

const saysExecuteFunction = ({ node, text }: ParsedStatement): boolean =>
  as(node, 'CreateTrigStmt') !== undefined && /\bexecute\s+function\b/i.test(text);

function addsDomainArray(change: Change, catalog: Catalog): boolean {
  const type = change.kind === 'add-column' ? change.column.type : undefined;
  return type?.isArray === true && catalog.findType(type)?.domain !== undefined;
}

export function rejectedBy(version: number, parsed: ParsedStatement, catalog: Catalog): Feature | undefined {
  const { node, text, changes } = parsed;
  if (!node) return undefined;
  const isDefined = (name: string) =>
    catalog.findRoutines({ name }).length > 0 || catalog.findType({ name }) !== undefined;
  const missing = missingFeature(node, version, isDefined);
  if (missing !== undefined || version > LAST_LIMITED) return missing;
  const needs: Needs = [
    ...changes.flatMap((change) => needsOf(change, catalog)),
    ['A number with underscores or in another base', 16, version < 16 && newerNumber(node, text)],
    ['EXECUTE FUNCTION in a trigger', 11, version < 11 && saysExecuteFunction(parsed)],
    ['An array of a domain', 11, version < 11 && changes.some((change) => addsDomainArray(change, catalog))],
    ['A subscript on jsonb', 14, version < 14 && subscriptsJsonb(parsed, catalog)],
  ];
  const found = needs.find(([, since, isUsed]) => isUsed && since > version);
  return found && { feature: found[0], since: found[1] };
}
