// What can be typed at the cursor, spelt for the place.
import type { Statement } from '../changes/statements';
import type { Catalog } from '../schema/catalog';
import type { TextEdit } from '../span';
import { forceQuote, quoteName } from '../sql/identifiers';
import { escapeFor } from './literals';
import { offersFor, type Offer } from './offers';
import { MARK, spotAt, type Cursor, type Spot } from './spot';
import { runScript } from './steps';

export interface Completion extends Offer {
  readonly edit: TextEdit;
  /** What the typed text is matched against. */
  readonly filter: string;
}

export interface Completions {
  readonly items: readonly Completion[];
  /** Any expression may stand here, so the user may well want none of them. */
  readonly isOpenEnded: boolean;
}

export function completionsAt(cursor: Cursor): Completions | undefined {
  const spot = spotAt(cursor);
  const slot = spot?.name.slot();
  if (!spot || !slot) return undefined;
  const wants = [...(slot.isNew ? [] : [slot.means]), ...(slot.also ?? [])];
  if (!wants.length) return undefined;
  const catalog = schemaAt(cursor, spot);
  const spell = spellerFor(spot, cursor.offset);
  const items = offersFor(catalog, wants, slot.schema).flatMap((offer) => {
    const spelling = offer.name.includes(MARK) ? undefined : spell(offer);
    return spelling ? [{ ...offer, ...spelling }] : [];
  });
  return { items, isOpenEnded: wants.length > 1 };
}

function schemaAt({ history }: Cursor, { source, script, above, before, name, isUnsent }: Spot): Catalog {
  const own = isUnsent ? undefined : script.statements[above];
  const body = own?.parsed.body?.filter(({ span }) => span.end < name.start);
  const begun: Statement[] = own && body ? [{ ...own, parsed: { ...own.parsed, body } }] : [];
  const statements = [...script.statements.slice(0, above), ...begun];
  return runScript(history, source, { ...script, statements }, before).atEnd;
}

type Speller = (offer: Offer) => Pick<Completion, 'edit' | 'filter'> | undefined;

function spellerFor({ sql, name, literal, source: { text }, isUnclosed }: Spot, offset: number): Speller {
  const { quote = '', isInString } = name;
  const escape = (piece: string) => (literal ? escapeFor(literal.delimiter, piece) : piece);
  const [typed = '', rest = ''] = sql
    .slice(name.start + quote.length, name.end - quote.length)
    .split(MARK)
    .map(escape);
  // Part of the word may come from elsewhere, as in `${table}_`.
  if (!text.startsWith(typed, offset - typed.length) || !text.startsWith(rest, offset)) return () => undefined;
  let [start, end] = [offset - typed.length, offset + rest.length];

  const isArgument = literal && quote && (start === literal.start || text[start - 1] !== quote);
  if (isArgument) {
    // The builder adds the quotes, and each has its own way to say the schema.
    return (offer) =>
      offer.schema !== undefined ||
      /^(?:schema|alias|function)$/.test(offer.kind) ||
      offer.isKeyword ||
      !literal.delimiter
        ? undefined
        : { edit: { start, end, text: escape(offer.name) }, filter: offer.name };
  }

  const quoteLength = (backslashAt: number) => (literal && text[backslashAt] === '\\' ? 2 : 1);
  const opening = quote && text.slice(start - quoteLength(start - 2), start);
  start -= opening.length;
  if (quote && !isUnclosed) end += quoteLength(end);
  return (offer) => {
    const written = inSql(offer, quote);
    if (written === undefined) return undefined;
    const isDoubled = isInString && !quote;
    return {
      edit: { start, end, text: escape(isDoubled ? written.replaceAll("'", "''") : written) },
      filter: opening + offer.name + (quote && opening),
    };
  };
}

/** `quote` is the one that the user has opened. */
function inSql({ kind, name, schema, isKeyword }: Offer, quote: string): string | undefined {
  const asString = (value: string) => `'${value.replaceAll("'", "''")}'`;
  if (kind === 'label') return quote === '"' ? undefined : asString(name);
  if (isKeyword) return quote ? undefined : name;
  const parts = schema === undefined ? [name] : [schema, name];
  const qualified = parts.map(quote === '"' ? forceQuote : quoteName).join('.');
  if (quote !== "'") return qualified;
  return kind === 'schema' ? undefined : asString(qualified);
}
