import { UserError } from '../../engine/errors';
import type { History } from '../../engine/project/history';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, type Relation } from '../../engine/schema/model';
import { typeToSql } from '../../engine/schema/types';
import { foldCase, type QualifiedName } from '../../engine/sql/identifiers';
import { Tokens } from '../../engine/sql/tokens';
import { didYouMean } from '../../engine/suggest';
import type { PlanContext } from '../context';
import type { Rewrite } from '../fixes/apply';

export type Answers = Readonly<Partial<Record<string, string>>>;

export interface Choice {
  readonly value: string;
  readonly label?: string;
  readonly detail?: string;
}

/** What a generator works on: the end of a history, and the answers so far. */
export interface Request {
  readonly history: History;
  readonly catalog: Catalog;
  readonly context: PlanContext;
  readonly answers: Answers;
  readonly now: Date;
  /** The package's own folder, which holds the script templates. */
  readonly installation: string;
}

/** A question in the editor, and an argument or option on the command line. */
export interface Input {
  readonly key: string;
  readonly prompt: string;
  /** An option on the command line, and one that may be left empty in the editor. */
  readonly isOptional?: boolean;
  /** Several choices, joined by commas. */
  readonly isMultiple?: boolean;
  applies?(request: Request): boolean;
  choices?(request: Request): readonly Choice[];
  /** Throws a UserError for an answer that cannot work. */
  validate?(answer: string, request: Request): void;
}

/** A palette command and a subcommand of `lockstep generate`. */
export interface Generator {
  readonly id: string;
  readonly summary: string;
  readonly inputs: readonly Input[];
  generate(request: Request): Rewrite;
}

/** A name is taken as typed, unless it is in SQL's double quotes. */
export const typedName = (text = ''): string =>
  /^".*"$/s.test(text) ? (new Tokens(text).identifier(0) ?? text) : text;

/** `schema.name` or `name`, each part as `typedName` takes it. */
export function typedTableName(catalog: Catalog, written: string, usualSchema: string): Required<QualifiedName> {
  const tokens = new Tokens(written);
  if (tokens.length !== 3 || tokens.word(1) !== '.') return { schema: usualSchema, name: typedName(written) };
  const [typed, name] = [typedName(tokens.slice(0, 1)), typedName(tokens.slice(2, 3))];
  const isInUse = (schema: string) => catalog.relations().some((relation) => relation.schema === schema);
  return { schema: isInUse(typed) ? typed : (tokens.identifier(0) ?? typed), name };
}

const tablesIn = (catalog: Catalog) =>
  catalog.relations().filter(({ kind, schema }) => kind === 'table' && schema !== 'pg_temp');

export function findTable({ catalog, answers }: Request, key = 'table'): Relation {
  const written = answers[key] ?? '';
  const tokens = new Tokens(written);
  const asSql =
    tokens.word(1) === '.'
      ? { schema: tokens.identifier(0), name: tokens.identifier(2) ?? '' }
      : { name: tokens.identifier(0) ?? '' };
  const tables = tablesIn(catalog);
  const isSqlName = tokens.length === (asSql.schema === undefined ? 1 : 3);
  const table =
    tables.find((candidate) => written === labelOf(candidate) || written === `${candidate.schema}.${candidate.name}`) ??
    (isSqlName ? catalog.find(asSql) : undefined);
  if (!table)
    throw new UserError(`No migration creates a table \`${written}\`.${didYouMean(written, tables.map(labelOf))}`);
  return table;
}

export function findColumn(request: Request, written = request.answers.column): string {
  const name = typedName(written);
  const { columns } = findTable(request);
  return (
    (columns.find((column) => column.name === name) ?? columns.find((column) => column.name === foldCase(name)))
      ?.name ?? name
  );
}

export const tableInput: Input = {
  key: 'table',
  prompt: 'The table',
  choices: ({ catalog }) =>
    tablesIn(catalog)
      .map((table) => ({ value: labelOf(table) }))
      .sort((a, b) => a.value.localeCompare(b.value)),
};

export const columnInput: Input = {
  key: 'column',
  prompt: 'The column',
  choices: (request) =>
    findTable(request).columns.map(({ name, type }) => ({
      value: name,
      detail: type && typeToSql(request.catalog, type),
    })),
};
