// Reports what typing a query or an expression finds.
import type { Node } from '@pgsql/types';
import type { ColumnType } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import type { Relation } from '../schema/model';
import type { Typer } from '../schema/typing/expressions';
import type { Listener } from '../schema/typing/listener';
import { Binder } from '../schema/typing/queries';
import { sourceFor, type Source } from '../schema/typing/sources';
import { descendants, strings } from '../sql/ast';
import { quoteLiteral } from '../sql/identifiers';
import { code, type Inquiry } from './inquiry';
import {
  missingColumn,
  missingRoutine,
  requireExtension,
  requireLabel,
  requireRelation,
  requireType,
  seenColumn,
} from './lookups';
import { nearest } from './spelling';

const QUOTES = 'Double quotes make a name, and single quotes a string.';

const isQuoted = ({ place }: Inquiry, at: number | undefined) => at !== undefined && place.parsed.text[at] === '"';

export function listenerFor(inquiry: Inquiry, catalog: Catalog): Listener {
  return {
    relation: (name, at) =>
      void requireRelation(
        inquiry,
        catalog,
        name,
        { at, isFatal: true },
        /_seq\d*$/.test(name.name) ? 'sequence' : 'table',
      ),
    type: (type, at) => requireType(inquiry, catalog, type, at),
    missingColumn(name, tables, others, at) {
      const isString =
        isQuoted(inquiry, at) &&
        inquiry.tokens.word(inquiry.tokens.indexAt(at ?? 0) + 1) !== '.' &&
        !nearest(name, others).length;
      const string = isString && { hint: QUOTES, choices: [quoteLiteral(name)] };
      missingColumn(inquiry, catalog, name, tables, { at, candidates: () => others, ...string });
    },
    missingAlias(name, others, at) {
      // Where a table is missing too, it is that name which is wrong.
      if (inquiry.hasFailed) return;
      const hint = `In reach: ${others.map(code).join(', ') || 'no table'}.`;
      inquiry.missing(catalog, {
        subjects: [],
        name,
        message: `There is no ${code(name)} here.`,
        hint,
        candidates: () => others,
        at,
      });
    },
    missingRoutine: (name, at) => missingRoutine(inquiry, catalog, name, at),
    needsExtension: (extension, what, at) => requireExtension(inquiry, catalog, extension, what, at),
    label: (type, value, at) => requireLabel(inquiry, catalog, type, value, at),
    mismatch: inquiry.place.hasBoundValues ? undefined : (reason, at) => inquiry.reject('mismatch', reason, at),
    invalidInput: (reason, at) => inquiry.reject('mismatch', reason, at),
    malformed: (reason, at) => inquiry.reject('malformed', reason, at),
    isVariable: (name) => inquiry.place.variables?.has(name) === true,
  };
}

export function checkQuery(inquiry: Inquiry, catalog: Catalog, query: Node): ReturnType<Binder['statement']> {
  return new Binder(catalog, listenerFor(inquiry, catalog)).statement(query);
}

export interface Use {
  /** As in "in a check". */
  readonly noun: string;
  readonly sources?: readonly Source[];
  readonly takesSubqueries?: boolean;
  readonly isImmutable?: boolean;
}

export const overTable = (catalog: Catalog, table: Relation): Source[] => [sourceFor(catalog, table)];

/** For an expression that is stored in the schema. Undefined if its form is already wrong. */
export function typerFor(inquiry: Inquiry, catalog: Catalog, node: Node, use: Use): Typer | undefined {
  const { noun, sources = [], takesSubqueries, isImmutable } = use;
  const [subquery] = takesSubqueries ? [] : descendants(node, 'SubLink');
  if (subquery) {
    inquiry.reject('malformed', `There can be no subquery in ${noun}.`, subquery.location);
    return undefined;
  }
  const listener: Listener = {
    ...listenerFor(inquiry, catalog),
    isVariable: undefined,
    aggregate: takesSubqueries
      ? undefined
      : (name, at) => inquiry.reject('malformed', `There can be no aggregate such as \`${name}()\` in ${noun}.`, at),
    mutable: isImmutable ? (culprit, at) => inquiry.reject('mutable', notImmutable(noun, culprit), at) : undefined,
  };
  return new Binder(catalog, listener).typerAt({ sources });
}

function notImmutable(noun: string, culprit: string): string {
  const way = /date_|extract|timestamptz/.test(culprit)
    ? " For a `timestamptz`, fix the zone first: `(value AT TIME ZONE 'UTC')`."
    : '';
  const configuration = culprit.includes('to_ts') ? " Name the configuration, as in `to_tsvector('english', …)`." : '';
  return `Everything in ${noun} must be immutable, and ${culprit} is not.${way}${configuration}`;
}

/** `isStored`: the value is worked out at once, for the rows that exist. */
export function checkDefault(
  inquiry: Inquiry,
  catalog: Catalog,
  node: Node,
  target: { label: string; type?: ColumnType; isStored?: boolean; table?: Relation },
): void {
  const typer = typerFor(inquiry, catalog, node, { noun: 'a default' });
  const [reference] = typer ? descendants(node, 'ColumnRef') : [];
  if (!reference) {
    typer?.coercion.assign(typer.of(node), target.type, target.label, target.isStored === true);
    return;
  }
  const { location: at = 0, fields } = reference;
  const { tokens } = inquiry;
  const written = tokens.slice(tokens.indexAt(at), tokens.indexAt(at) + 1);
  const [name = ''] = strings(fields);
  const hint = isQuoted(inquiry, at) ? QUOTES : 'Put a string in single quotes, or copy a column with an UPDATE.';
  const isString = fields?.length === 1 && (isQuoted(inquiry, at) || !seenColumn(target.table, name));
  const respelling = isString
    ? { written, choices: [quoteLiteral(isQuoted(inquiry, at) ? name : written)] }
    : undefined;
  inquiry.reject('malformed', `A default cannot name a column, and ${code(written)} is read as one. ${hint}`, at, {
    respelling,
  });
}
