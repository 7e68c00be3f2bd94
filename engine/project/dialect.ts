// Recognises migrations that are written for another database.
import path from 'node:path';
import { readSql } from '../changes/statements';
import { isSqlFile, type Folder, type Migration } from '../files/folder';

const DIALECTS: readonly { name: string; alias: RegExp; syntax: RegExp }[] = [
  {
    name: 'ClickHouse',
    alias: /^clickhouse$/,
    syntax: /\b(?:\w*MergeTree|ON CLUSTER|LowCardinality|Nullable\s*\(|DateTime64)/,
  },
  {
    name: 'SQLite',
    alias: /^(?:(?:better-)?sqlite\d?|libsql|turso|d1)$/,
    syntax: /\b(?:AUTOINCREMENT|PRAGMA\s+\w|WITHOUT ROWID)/i,
  },
  {
    name: 'MySQL',
    alias: /^(?:mysql\d?|mariadb|singlestore)$/,
    syntax: /\b(?:AUTO_INCREMENT|ENGINE\s*=|CHARSET\s*=|UNSIGNED\b|TINYINT\b)|\b(?:TABLE|INTO|EXISTS)\s+`/i,
  },
  {
    name: 'SQL Server',
    alias: /^(?:mssql|sqlserver|tedious)$/,
    syntax: /\[dbo\]|\bNVARCHAR\s*\(\s*MAX|\bIDENTITY\s*\(\s*\d+\s*,/i,
  },
];

const ORM_CONFIGURATION =
  /^(?:knexfile|data-?source|ormconfig|mikro-orm\.config|kysely\.config|drizzle\.config|config|database)\.(?:[cm]?[jt]s|json)$/;
const SAMPLE_SIZE = 4;

const dialectCalled = (word: string) => DIALECTS.find(({ alias }) => alias.test(word.toLowerCase()))?.name;

/** What the runner's own files declare. `false` where they name PostgreSQL. */
function declaredDialect(folder: Folder, isCode: boolean): string | false | undefined {
  const nearby = [
    ...folder.findUp(ORM_CONFIGURATION),
    ...folder.findUp(/^\.sequelizerc$/).map((file) => path.join(path.dirname(file), 'config', 'config.json')),
  ];
  const files = [
    path.join(folder.path, 'migration_lock.toml'),
    path.join(folder.path, 'meta', '_journal.json'),
    ...(isCode ? nearby : []),
  ];
  for (const text of files.map((file) => folder.peek(file))) {
    const words = [
      ...text.matchAll(/\b(?:provider|dialect|client|type)["']?\s*[:=]\s*["']([\w-]+)["']|@mikro-orm\/(\w+)/g),
    ].map((match) => match[1] ?? match[2] ?? '');
    // A project may develop on SQLite and run on PostgreSQL.
    if (words.some((word) => /^(?:pg|postgres(?:ql)?|cockroachdb)$/.test(word))) return false;
    const foreign = words.map(dialectCalled).find(Boolean);
    if (foreign) return foreign;
  }
  return undefined;
}

/** Foreign syntax counts only in statements that PostgreSQL rejects, and only if those are common. */
function writtenDialect(folder: Folder, migrations: readonly Migration[]): string | undefined {
  const sample = [...new Set([...migrations.slice(0, SAMPLE_SIZE), ...migrations.slice(-SAMPLE_SIZE)])].filter(
    ({ ending }) => isSqlFile(ending),
  );
  const verdicts = sample.map(({ path: file }) => {
    const text = folder.peek(file);
    if (!DIALECTS.some(({ syntax }) => syntax.test(text))) return undefined;
    const rejected = readSql(text).filter(({ parsed }) => !parsed.node);
    return DIALECTS.find(({ syntax }) => rejected.some(({ parsed }) => syntax.test(parsed.text)))?.name;
  });
  const foreign = verdicts.filter(Boolean);
  return verdicts[0] ?? (foreign.length > 1 && foreign.length * 2 >= sample.length ? foreign[0] : undefined);
}

const TAG = /\.(postgres(?:ql)?|cockroach(?:db)?|mysql|mariadb|sqlite3?)(?=\.|$)/;

const stemOf = ({ path: file }: Migration) => path.basename(file).replace(/\..*/, '');

/**
 * In a folder whose files name their database, as `x.mysql.up.sql` does, picks out those that PostgreSQL does not run:
 * the others' files, and a general one that has a twin for PostgreSQL.
 */
export function forOtherDatabases(migrations: readonly Migration[]): (migration: Migration) => boolean {
  const tagOf = ({ path: file }: Migration) => TAG.exec(path.basename(file))?.[1];
  const own = new Set(migrations.filter((migration) => tagOf(migration)?.startsWith('postgres')).map(stemOf));
  return (migration) => own.size > 0 && !(tagOf(migration)?.startsWith('postgres') ?? !own.has(stemOf(migration)));
}

export function detectForeignDialect(folder: Folder, migrations: readonly Migration[]): string | undefined {
  const declared = declaredDialect(
    folder,
    migrations.some(({ ending }) => !isSqlFile(ending)),
  );
  if (declared === false) return undefined;
  return (
    declared ??
    folder.path.split(path.sep).slice(-2).map(dialectCalled).find(Boolean) ??
    (/sqlite[\\/]migrations?[\\/]\w+$/.test(folder.path) ? 'SQLite' : undefined) ??
    writtenDialect(folder, migrations)
  );
}
