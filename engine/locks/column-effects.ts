import type { Change, ColumnSpec, ColumnType } from '../changes/change';
import { readType } from '../changes/definitions';
import type { Catalog } from '../schema/catalog';
import { storedDefault } from '../schema/columns';
import { dependentsOfColumn, describeDependent } from '../schema/dependents';
import { named, type Column, type Index, type Relation } from '../schema/model';
import { provesNotNull } from '../schema/proofs';
import { familyOf, foreignKeysTo, referencedBy } from '../schema/relationships';
import * as types from '../schema/types';
import { volatileCallIn } from '../schema/volatility';
import { as, columnOf } from '../sql/ast';
import type { Cause } from './effect';
import type { Examination } from './examination';

const UTC = /^(?:utc|etc\/utc|gmt|etc\/gmt|uct|zulu|universal|\+?0+(?::00)?|utc[+-]?0)$/i;

/** A column without a default of its own takes its domain's. The last releases of 11 and 12 leave existing rows NULL instead. */
function effectiveDefault(
  { catalog, version }: Pick<Examination, 'catalog' | 'version'>,
  { type, default: own }: ColumnSpec,
): ColumnSpec['default'] {
  const domains = types.domainsOf(catalog, type && catalog.resolve(type));
  const isInherited =
    (version !== 11 && version !== 12) || domains.some((domain) => domain.notNull || domain.checks.length);
  return storedDefault(own ?? (isInherited ? domains.find((domain) => domain.default)?.default : undefined));
}

/** What the existing rows will hold in a new column. */
export function newColumnValues(
  server: Pick<Examination, 'catalog' | 'version'>,
  column: ColumnSpec,
): 'null' | 'constant' | 'varied' {
  if (column.isSerial || column.identity || column.generated) return 'varied';
  const value = effectiveDefault(server, column);
  return !value ? 'null' : volatileCallIn(server.catalog, value.node) ? 'varied' : 'constant';
}

function rewriteCause({ catalog, version }: Examination, column: ColumnSpec): Cause | undefined {
  if (column.isSerial || column.identity) return { kind: 'sequence' };
  if (column.generated) return column.generated.isStored ? { kind: 'generated' } : undefined;
  const value = effectiveDefault({ catalog, version }, column);
  // 11 judges a SQL function by its mark, without inlining it.
  const call = volatileCallIn(catalog, value?.node, version === 11 ? Infinity : 0);
  if (call) return { kind: 'volatile-default', routine: call.name, isAssumed: call.isAssumed };
  if (types.isConstrainedDomain(catalog, column.type && catalog.resolve(column.type))) return { kind: 'domain' };
  return value && version < 11 ? { kind: 'old-server' } : undefined;
}

export function addColumn(exam: Examination, { column }: Change<'add-column'>, table: Relation): void {
  const { catalog, session } = exam;
  const family = familyOf(catalog, table);
  exam.lock(family, 'ACCESS EXCLUSIVE');
  const isRequired =
    column.notNull ||
    types.domainsOf(catalog, column.type && catalog.resolve(column.type)).some((domain) => domain.notNull);
  if (
    isRequired &&
    newColumnValues(exam, column) === 'null' &&
    table.kind === 'table' &&
    session.rowsIn(table) !== 'none'
  ) {
    exam.fail({ kind: 'null-values', column: column.name });
  }
  const cause = rewriteCause(exam, column);
  if (cause) exam.rewrite(family, cause);
  else if (column.generated && column.notNull) exam.scan(family, { kind: 'generated' });
}

/** Checks that a column holds no NULL, unless a constraint already proves it. */
export function verifyNotNull(exam: Examination, tables: readonly Relation[], column: string, cause?: Cause): void {
  const isProved = (table: Relation) =>
    exam.version >= 12 ? provesNotNull(table, column) : named(table.columns, column)?.notNull;
  const [table] = tables;
  if (table && exam.session.uniformColumns.get(`${table.id}.${column}`) === 'null')
    exam.fail({ kind: 'null-values', column });
  exam.scan(
    tables.filter((member) => !isProved(member)),
    cause,
  );
}

/** The types that USING takes the bare column through; undefined if it computes anything. */
function castChain(catalog: Catalog, { using, column }: Change<'alter-type'>): ColumnType[] | undefined {
  const chain: ColumnType[] = [];
  let node = using?.node;
  for (let cast = as(node, 'TypeCast'); cast; cast = as(node, 'TypeCast')) {
    chain.unshift(catalog.resolve(readType(cast.typeName ?? {})));
    node = cast.arg;
  }
  return !using || columnOf(node) === column ? chain : undefined;
}

function typeChangeObstacle(
  { catalog, version }: Examination,
  change: Change<'alter-type'>,
  table: Relation,
  column?: Column,
): string | undefined {
  if (table.partitionKey?.columns.includes(change.column))
    return 'it is part of the partition key. Copy the rows to a new table instead';
  if (table.bound) return 'it belongs to a partition. Change it on the parent table';
  const user = dependentsOfColumn(catalog, table, change.column).find(
    ({ kind, table: owner }) => kind !== 'constraint' && catalog.isCertain(owner),
  );
  if (user)
    return `${describeDependent(user)} uses it. Drop that first and create it again afterwards${user.kind === 'relation' ? ', with its grants and options' : ''}`;

  const [from, to, chain] = [column?.type, catalog.resolve(change.type), castChain(catalog, change)];
  const hasOwnCasts = !catalog.certainty.isSure('gone', { kind: 'operator' });
  if (!from || !catalog.isCertain(table) || hasOwnCasts) return undefined;
  const index = table.indexes.find(({ keys }) => keys.includes(change.column));
  if (index && !to.isArray && ['json', 'xml'].includes(to.name))
    return `\`${to.name}\` cannot be indexed. Drop \`${index.name}\` first`;
  const sql = (type: ColumnType) => `\`${types.typeToSql(catalog, type)}\``;
  const needsHelp = (source: ColumnType) => ['explicit', 'none'].includes(types.castBetween(catalog, source, to));
  let current = from;
  for (const next of chain ?? []) {
    if (types.castBetween(catalog, current, next, version) === 'none')
      return `there is no cast from ${sql(current)} to ${sql(next)}. Convert it in USING, through \`text\` for example`;
    current = next;
  }
  if (chain && needsHelp(current))
    return `PostgreSQL does not cast ${sql(current)} to ${sql(to)} by itself. Add a USING clause`;
  if (column?.default && needsHelp(types.typeOfDefault(catalog, column.default.node, from)))
    return `its default cannot be cast to ${sql(to)}. Drop the default first and set it again afterwards`;
  return undefined;
}

function conversionCause(
  exam: Examination,
  change: Change<'alter-type'>,
  from: ColumnType | undefined,
): Cause | undefined {
  const chain = castChain(exam.catalog, change);
  if (!chain) return { kind: 'conversion' };
  if (!from) return { kind: 'unknown-type' };
  const steps = [...chain, exam.catalog.resolve(change.type)];
  const isFree = (zonesAreFree: boolean) =>
    steps.every((to, step) => types.keepsStoredValues(exam.catalog, steps[step - 1] ?? from, to, zonesAreFree));
  const zone = exam.session.setting('timezone');
  if (isFree(exam.version >= 12 && UTC.test(zone ?? ''))) return undefined;
  return { kind: exam.version >= 12 && zone === undefined && isFree(true) ? 'time-zone' : 'conversion' };
}

export function alterType(exam: Examination, change: Change<'alter-type'>, table: Relation): void {
  const { catalog } = exam;
  const family = familyOf(catalog, table);
  const column = named(table.columns, change.column);
  const usesColumn = ({ columns }: { columns: readonly string[] }) => columns.includes(change.column);
  const outgoing = table.constraints.filter((constraint) => constraint.references && usesColumn(constraint));
  const incoming = foreignKeysTo(catalog, table, change.column);
  exam.lock([...family, ...referencedBy(catalog, outgoing), ...incoming.map((key) => key.table)], 'ACCESS EXCLUSIVE');

  const reason = typeChangeObstacle(exam, change, table, column);
  if (reason) exam.fail({ kind: 'type-change', reason });
  const cause = conversionCause(exam, change, column?.type);
  if (cause) exam.rewrite(family, cause);

  const keepsClass = column?.type && types.sharesOperatorClass(catalog, column.type, catalog.resolve(change.type));
  const keepsCollation = (column?.collation ?? 'default') === (change.collation ?? 'default');
  const isRebuilt = (index: Index) =>
    index.isPartial ||
    index.keys.includes(undefined) ||
    index.parent !== undefined ||
    (index.keys.includes(change.column) &&
      !(keepsClass && (keepsCollation || index.collatedKeys.includes(change.column))));
  for (const member of family) {
    const index = member.indexes.find((candidate) => usesColumn(candidate) && isRebuilt(candidate));
    const check = member.constraints.find(
      (candidate) => candidate.kind === 'check' && candidate.isValid && usesColumn(candidate),
    );
    if (index) exam.scan(member, { kind: 'index', name: index.name });
    if (check) exam.scan(member, { kind: 'check', name: check.name });
  }
  if (!cause && keepsClass) return;
  for (const key of [...outgoing.map((constraint) => ({ table, constraint })), ...incoming]) {
    if (key.constraint.isValid) exam.scan(key.table, { kind: 'foreign-key', name: key.constraint.name });
  }
}
