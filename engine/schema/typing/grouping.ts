import type { SelectStmt } from '@pgsql/types';
import { as, columnOf, columnsIn, each, strings } from '../../sql/ast';
import type { Catalog } from '../catalog';
import { named, primaryKeyOf } from '../model';
import type { Listener } from './listener';
import type { Level, Source } from './sources';

/** A bare column beside a GROUP BY of plain columns must be among them, unless its table's primary key is. */
export function checkGrouping(
  { certainty }: Catalog,
  listener: Listener,
  select: SelectStmt,
  { sources }: Level,
): void {
  const { groupClause = [], targetList } = select;
  if (!groupClause.length || !groupClause.every(columnOf)) return;
  const targets = each(targetList, 'ResTarget');
  const written = columnsIn(groupClause);
  const grouped = [...written, ...columnsIn(targets.filter(({ name = '' }) => written.includes(name)))];
  const isDetermined = ({ relation }: Source) =>
    relation !== undefined &&
    (relation.isAssumed ||
      !certainty.isSure('made', { kind: 'key', owner: relation.id }) ||
      primaryKeyOf(relation)?.columns.every((column) => grouped.includes(column)) === true);
  for (const { val, location } of targets) {
    const [name = '', alias] = strings(as(val, 'ColumnRef')?.fields).toReversed();
    const holders = sources.filter((source) => (alias ?? source.alias) === source.alias && named(source.columns, name));
    if (
      columnOf(val) &&
      holders.length &&
      !holders.some(isDetermined) &&
      !grouped.includes(name) &&
      !listener.isVariable?.(name)
    )
      listener.malformed?.(`\`${name}\` must be in the GROUP BY, or inside an aggregate.`, location);
  }
}
