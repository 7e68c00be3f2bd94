// The table that extracted columns move into, where no migration has made one.
import { named, type Relation } from '../../engine/schema/model';
import { typeToSql } from '../../engine/schema/types';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { collationOf, requireColumn, type TypedColumn } from '../steps/column-copy';
import { constraintComment, foreignKeySql } from '../steps/constraint';
import { indexIn } from '../steps/index-build';
import { liveBlock, namesArray, regclassOf, stop } from '../steps/live';
import type { TableMove } from './table-copy';

export interface Extraction extends TableMove {
  readonly key: readonly string[];
  readonly moved: readonly TypedColumn[];
  /** Two indexes of a schema cannot share a name, so each copy has another until its original goes. */
  readonly copyNames: ReadonlyMap<string, string>;
}

/** The indexes and constraints on the columns that move. */
export function partsOf({
  source,
  moved,
}: Pick<Extraction, 'source' | 'moved'>): Pick<Relation, 'indexes' | 'constraints'> {
  const concerns = ({ columns }: { columns: readonly string[] }) => moved.some(({ name }) => columns.includes(name));
  return {
    indexes: source.indexes.filter(concerns),
    constraints: source.constraints.filter((constraint) => concerns(constraint) && constraint.kind !== 'not-null'),
  };
}

export function creationOf(context: PlanContext, extraction: Extraction): string[] {
  const { sql } = context;
  const { catalog, source, target, key, moved, copyNames } = extraction;
  const nameOf = (name: string) => copyNames.get(name) ?? name;
  const { indexes, constraints } = partsOf(extraction);
  const table = context.qualified(target);
  const typed = ({ name, type, collation }: TypedColumn) =>
    `${context.name(name)} ${typeToSql(catalog, type)}${collationOf(context, collation)}`;
  const definitionOf = (constraint: (typeof constraints)[number]) =>
    constraint.references ? foreignKeySql(context, catalog, constraint) : constraint.definition;
  const elements = [
    ...key.map((name) => typed(requireColumn(source, name))),
    ...moved.map(
      (column) =>
        typed(column) +
        (column.notNull ? sql` NOT NULL` : '') +
        (column.default ? sql` DEFAULT ${column.default.text}` : ''),
    ),
    sql`PRIMARY KEY (${context.names(key)})`,
    sql`FOREIGN KEY (${context.names(key)}) REFERENCES ${context.qualified(source)} ON UPDATE CASCADE ON DELETE CASCADE`,
    ...constraints.map((constraint) => {
      const { name, kind, columns, timing } = constraint;
      const definition =
        kind === 'unique' ? sql`UNIQUE (${context.names(columns)})${timing && ` ${timing}`}` : definitionOf(constraint);
      return sql`CONSTRAINT ${context.name(nameOf(name))} ${definition}`;
    }),
  ];
  const plainIndexes = indexes.filter(({ name }) => !named(constraints, name));
  const heir = { ...source, ...target };
  return [
    sql`CREATE TABLE ${table} (\n  ${elements.join(',\n  ')}\n)`,
    ...plainIndexes.flatMap(({ name, isUnique, definition, properties }) => [
      sql`CREATE ${isUnique ? sql`UNIQUE ` : ''}INDEX ${context.name(nameOf(name))} ON ${table} ${definition}`,
      ...(properties?.comment
        ? [sql`COMMENT ON INDEX ${indexIn(context, heir, nameOf(name))} IS ${quoteLiteral(properties.comment)}`]
        : []),
    ]),
    ...constraints.flatMap((constraint) =>
      constraintComment(context, heir, { ...constraint, name: nameOf(constraint.name) }),
    ),
    ...moved.flatMap(({ name, comment }) =>
      comment === undefined ? [] : sql`COMMENT ON COLUMN ${table}.${context.name(name)} IS ${quoteLiteral(comment)}`,
    ),
  ];
}

/** A block that puts the new table into each publication that sends the columns today. */
export function sharePublications(context: PlanContext, { source, target, moved }: Extraction): string {
  const { sql, version } = context;
  const [from, to] = [source, target].map((table) => regclassOf(context, table)) as [string, string];
  const names = namesArray(
    context,
    moved.map(({ name }) => name),
  );
  const isSent = sql` AND (prattrs IS NULL OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = prrelid AND attnum = ANY (prattrs) AND attname = ANY (${names})))`;
  const message =
    'Publication % sends only some rows or columns of %. Add % to it as you need, and run this migration again.';
  return liveBlock(context, [
    sql`DECLARE`,
    '  part record; lockstep_sql text;',
    sql`BEGIN`,
    sql`  FOR part IN`,
    sql`    SELECT pubname, ${version < 15 ? 'false' : sql`prattrs IS NOT NULL OR prqual IS NOT NULL`} AS is_selective`,
    sql`    FROM pg_publication JOIN pg_publication_rel ON prpubid = pg_publication.oid WHERE prrelid = ${from}${version < 15 ? '' : isSent}`,
    sql`      AND prpubid NOT IN (SELECT prpubid FROM pg_publication_rel WHERE prrelid = ${to})`,
    sql`  LOOP`,
    sql`    IF part.is_selective THEN`,
    `      ${stop(context, message, 'part.pubname', from, to)}`,
    sql`    END IF;`,
    sql`    lockstep_sql := format('ALTER PUBLICATION %I ADD TABLE %s', part.pubname, ${to});`,
    sql`    EXECUTE lockstep_sql;`,
    sql`  END LOOP;`,
    sql`  SELECT CASE relreplident WHEN 'f' THEN format('ALTER TABLE %s REPLICA IDENTITY FULL', ${to}) ELSE '' END INTO lockstep_sql FROM pg_class WHERE oid = ${from};`,
    sql`  EXECUTE lockstep_sql;`,
    sql`END`,
  ]);
}
