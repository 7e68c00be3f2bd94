// Finds a name in a function's code, and replaces it where every mention is beyond doubt.
import type { Catalog } from '../../engine/schema/catalog';
import { named, type Relation, type Routine } from '../../engine/schema/model';
import { applyEdits, slice } from '../../engine/span';
import { dollarQuote, quoteName } from '../../engine/sql/identifiers';
import { Tokens } from '../../engine/sql/tokens';
import { mentionsName } from '../mentions';

/** The name of a table or, with `column`, of that column. */
export interface Sought {
  readonly catalog: Catalog;
  readonly table: Relation;
  readonly column?: string;
}

export interface Replacement {
  readonly sql: string;
  readonly undo: string;
}

type Meaning = 'it' | 'other' | 'unsure';

const BEFORE_TABLE = ['from', 'join', 'update', 'only', 'using', 'truncate', 'table'];
const BEFORE_COLUMN = new Set(
  'select perform distinct where and or not on by set when then else case returning having like ilike between ( , = < > + - * / | ~'.split(
    ' ',
  ),
);
/** These turn a column's name into data, or into the name of another column. */
const KEEPS_NAMES = /json|hstore|xml|^(?:create|natural|execute)$/;

/** Whether the code may mean the name. A comment does not count, nor does another table's column. */
export const mayUse = (routine: Routine, sought: Sought): boolean =>
  isOpaque(routine, sought) || mentionsIn(new Tokens(routine.body), sought).some(({ meaning }) => meaning !== 'other');

/** CREATE OR REPLACE with the new name, unless that could change what the function does. */
export function withNewName(routine: Routine, sought: Sought, to: string): Replacement | undefined {
  const parts = partsOf(routine);
  const tokens = new Tokens(routine.body);
  const mentions = mentionsIn(tokens, sought);
  if (!parts || isOpaque(routine, sought) || mentions.some(({ meaning }) => meaning === 'unsure')) return undefined;
  const header = `${parts.head} ${parts.tail}`;
  const clashes = mentionsName(header, nameOf(sought)) || mentionsName(`${header} ${tokens.spelling()}`, to);
  if (clashes || (sought.column !== undefined && isNameExposed(tokens, sought, to))) return undefined;
  const edits = mentions
    .filter(({ meaning }) => meaning === 'it')
    .map(({ at }) => ({ ...tokens.span(at, at + 1), text: quoteName(to) }));
  const define = (body: string) => parts.head + dollarQuote(body) + parts.tail;
  return { sql: define(applyEdits(routine.body, edits)), undo: define(routine.body) };
}

const nameOf = ({ table, column }: Sought) => column ?? table.name;

/** The name stands in a string, which may be SQL, or in a language that is not read. */
function isOpaque({ body, language }: Routine, sought: Sought): boolean {
  if (language !== 'sql' && language !== 'plpgsql') return mentionsName(body, nameOf(sought));
  return new Tokens(body).list.some(
    (token) => (token.kind === 'string' || token.kind === 'dollar') && mentionsName(slice(body, token), nameOf(sought)),
  );
}

function isNameExposed(tokens: Tokens, { catalog }: Sought, to: string): boolean {
  return tokens.list.some(
    (_, at) => KEEPS_NAMES.test(tokens.word(at)) || named(relationAt(tokens, at, catalog)?.columns ?? [], to),
  );
}

/** The definition before and after its body. */
function partsOf({ definition, name, schema }: Routine): { head: string; tail: string } | undefined {
  if (definition === undefined || (name.schema ?? 'public') !== schema) return undefined;
  const tokens = new Tokens(definition);
  const body = tokens.list[tokens.find(['as']) + 1];
  if (!body) return undefined;
  const opening = tokens.slice(0, 1);
  const orReplace = opening === 'create' ? 'create or replace' : 'CREATE OR REPLACE';
  const start = tokens.span(tokens.find(['function', 'procedure'])).start;
  return { head: `${orReplace} ${definition.slice(start, body.start)}`, tail: definition.slice(body.end) };
}

export function mentionsIn(tokens: Tokens, sought: Sought): { at: number; meaning: Meaning }[] {
  const meaningAt = sought.column === undefined ? tableMeaning : columnMeaning;
  return tokens.list.flatMap((_, at) =>
    tokens.identifier(at) === nameOf(sought) ? [{ at, meaning: meaningAt(tokens, at, sought) }] : [],
  );
}

export const startOfName = (tokens: Tokens, at: number) => (tokens.word(at - 1) === '.' ? at - 2 : at);

export function relationAt(tokens: Tokens, at: number, catalog: Catalog): Relation | undefined {
  const name = tokens.identifier(at);
  const schema = tokens.word(at - 1) === '.' ? tokens.identifier(at - 2) : undefined;
  return name === undefined ? undefined : catalog.find({ schema, name });
}

function isInPlaceOfTable(tokens: Tokens, at: number): boolean {
  const start = startOfName(tokens, at);
  const before = tokens.word(start - 1);
  if (before === 'into') return ['insert', 'merge'].includes(tokens.word(start - 2));
  return BEFORE_TABLE.includes(before) && tokens.word(start - 2) !== 'distinct' && tokens.word(at + 1) !== '.';
}

function tableMeaning(tokens: Tokens, at: number, { catalog, table }: Sought): Meaning {
  const isTable = isInPlaceOfTable(tokens, at);
  if (relationAt(tokens, at, catalog)?.id !== table.id)
    return isTable && tokens.word(at - 1) === '.' ? 'other' : 'unsure';
  if (isTable || tokens.word(at + 1) === '%' || (tokens.word(at + 1) === '.' && tokens.word(at + 3) === '%'))
    return 'it';
  const qualifies = tokens.word(at + 1) === '.' && sourcesAround(tokens, at, catalog).some(({ id }) => id === table.id);
  return qualifies ? 'it' : 'unsure';
}

function columnMeaning(tokens: Tokens, at: number, { catalog, table, column = '' }: Sought): Meaning {
  const next = tokens.word(at + 1);
  const isField = tokens.word(at - 2) === 'extract';
  if (next === '(' || next === '.' || tokens.list[at + 1]?.kind === 'string' || isField) return 'unsure';
  const sources = sourcesAround(tokens, at, catalog);
  const qualifier = tokens.word(at - 1) === '.' ? tokens.identifier(at - 2) : undefined;
  if (qualifier === undefined && !BEFORE_COLUMN.has(tokens.word(at - 1))) return 'unsure';
  const owners = sources.filter(({ id, name, alias, columns, isAssumed }) =>
    qualifier === undefined
      ? id === table.id || isAssumed || named(columns, column)
      : [name, alias].includes(qualifier),
  );
  if (!owners.length) return 'unsure';
  if (owners.every(({ id }) => id === table.id)) return 'it';
  return owners.some(({ id, isAssumed }) => id === table.id || isAssumed) ? 'unsure' : 'other';
}

/** The tables of the statement around a token. One that history lacks may have any column. */
function sourcesAround(tokens: Tokens, at: number, catalog: Catalog) {
  const indexes = [...tokens.list.keys()];
  const from = indexes.findLast((index) => index < at && tokens.word(index) === ';') ?? 0;
  const to = indexes.find((index) => index > at && tokens.word(index) === ';') ?? tokens.length;
  return indexes.slice(from, to).flatMap((index) => {
    const name = tokens.identifier(index);
    const relation = relationAt(tokens, index, catalog);
    const isListed =
      relation !== undefined && tokens.word(startOfName(tokens, index) - 1) === ',' && tokens.word(index + 1) !== '.';
    const isKeyword = ['set', 'only', 'lateral', 'of', 'skip', 'nowait'].includes(tokens.word(index));
    if (name === undefined || isKeyword || !(isListed || isInPlaceOfTable(tokens, index))) return [];
    const alias = tokens.identifier(index + (tokens.word(index + 1) === 'as' ? 2 : 1));
    return [
      { id: relation?.id, name, alias, columns: relation?.columns ?? [], isAssumed: relation?.isAssumed ?? true },
    ];
  });
}
