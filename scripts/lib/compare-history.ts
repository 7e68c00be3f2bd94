// Applies a history to a real server and compares the result with the catalog that replaying it gives.
import type pg from 'pg';
import { messageOf } from '../../engine/errors';
import type { History } from '../../engine/project/history';
import type { Catalog } from '../../engine/schema/catalog';
import { typeToSql } from '../../engine/schema/types';
import { groupBy } from '../../engine/collections';

const TABLES = `FROM pg_class t JOIN pg_namespace n ON n.oid = relnamespace`;
const OWN = `t.relkind IN ('r', 'p') AND nspname !~ '^(pg_|information_schema)'
  AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = t.oid AND deptype = 'e')`;
const columnsAt = (numbers: string) =>
  `(SELECT coalesce(string_agg(coalesce(attname, '?'), ',' ORDER BY position), '') FROM unnest(${numbers}) WITH ORDINALITY k (number, position)
    LEFT JOIN pg_attribute ON attrelid = t.oid AND attnum = number)`;

const FACTS = `
  SELECT format('table %s.%s', nspname, relname) ${TABLES} WHERE ${OWN}
  UNION ALL SELECT format('column %s.%s.%s %s%s%s', nspname, relname, attname, format_type(atttypid, atttypmod),
      CASE WHEN attnotnull THEN ' not null' END, CASE WHEN atthasdef THEN ' default' END)
    ${TABLES} JOIN pg_attribute ON attrelid = t.oid WHERE ${OWN} AND attnum > 0 AND NOT attisdropped
  UNION ALL SELECT format('constraint %s.%s.%s %s (%s)%s', nspname, relname, conname, contype,
      CASE WHEN contype NOT IN ('c', 'x') THEN ${columnsAt('conkey')} END, CASE WHEN NOT convalidated THEN ' not valid' END)
    ${TABLES} JOIN pg_constraint ON conrelid = t.oid WHERE ${OWN} AND contype NOT IN ('n', 't')
  UNION ALL SELECT format('index %s.%s.%s (%s)%s', nspname, t.relname, (SELECT relname FROM pg_class WHERE oid = indexrelid),
      ${columnsAt('(indkey::int2[])[0:indnkeyatts - 1]')}, CASE WHEN indisunique THEN ' unique' END)
    ${TABLES} JOIN pg_index ON indrelid = t.oid WHERE ${OWN}`;

const KIND_LETTERS = {
  check: 'c',
  'foreign-key': 'f',
  unique: 'u',
  'primary-key': 'p',
  exclusion: 'x',
  'not-null': 'n',
};

/** The server spells each type, so that both sides use the same words for it. */
async function spell(client: pg.Client, type: string): Promise<string> {
  try {
    const [field] = (await client.query(`SELECT NULL::${type}`)).fields;
    const { rows } = await client.query<{ name: string }>(
      `SELECT format_type(pg_typeof(NULL::${type}), CASE WHEN pg_typeof(NULL::${type}) = $1::oid THEN $2::int END) AS name`,
      [field?.dataTypeID, field?.dataTypeModifier],
    );
    return rows[0]?.name ?? type;
  } catch {
    return type;
  }
}

async function replayedFacts(client: pg.Client, catalog: Catalog): Promise<string[]> {
  const facts: string[] = [];
  for (const table of catalog
    .relations()
    .filter(({ kind, schema, isAssumed }) => kind === 'table' && schema !== 'pg_temp' && !isAssumed)) {
    const prefix = `${table.schema}.${table.name}`;
    facts.push(`table ${prefix}`);
    for (const column of table.columns) {
      const type = column.type ? await spell(client, typeToSql(catalog, column.type)) : 'unknown';
      facts.push(
        `column ${prefix}.${column.name} ${type}${column.notNull ? ' not null' : ''}${(column.default ?? column.generated) ? ' default' : ''}`,
      );
    }
    for (const { name, kind, columns, isValid } of table.constraints.filter(
      (constraint) => constraint.kind !== 'not-null',
    )) {
      facts.push(
        `constraint ${prefix}.${name} ${KIND_LETTERS[kind]} (${kind === 'check' || kind === 'exclusion' ? '' : columns.join()})${isValid ? '' : ' not valid'}`,
      );
    }
    for (const { name, keys, isUnique } of table.indexes)
      facts.push(`index ${prefix}.${name} (${keys.map((key) => key ?? '?').join()})${isUnique ? ' unique' : ''}`);
  }
  return facts;
}

export interface Comparison {
  readonly agreed: number;
  readonly onlyOnServer: readonly string[];
  readonly onlyInReplay: readonly string[];
}

/** Each migration is committed by itself, as if it had been deployed alone. */
export async function compareHistory(client: pg.Client, history: History): Promise<Comparison> {
  const readFacts = async () => (await client.query<[string]>({ text: FACTS, rowMode: 'array' })).rows.flat();
  const alreadyThere = new Set(await readFacts());
  for (const migration of history.migrations) {
    const { statements, transaction } = history.analyse(migration).simulation.script;
    const messages = [...groupBy(statements, ({ query }) => query).values()].map((group) =>
      group.map(({ parsed }) => parsed.text).join(';\n'),
    );
    try {
      for (const message of transaction === 'none' ? messages : ['BEGIN', ...messages, 'COMMIT'])
        await client.query(message);
      await client.query('RESET ALL');
    } catch (cause) {
      throw new Error(`PostgreSQL rejects ${migration.name}: ${messageOf(cause)}`, { cause });
    }
  }
  const onServer = new Set((await readFacts()).filter((fact) => !alreadyThere.has(fact)));
  const inReplay = new Set(await replayedFacts(client, history.stateBefore(history.migrations.length).catalog));
  const onlyOnServer = [...onServer].filter((fact) => !inReplay.has(fact)).sort();
  return {
    agreed: onServer.size - onlyOnServer.length,
    onlyOnServer,
    onlyInReplay: [...inReplay].filter((fact) => !onServer.has(fact)).sort(),
  };
}
