// The tables that a query reads or writes, with their aliases.
import { isReserved } from '../sql/identifiers';
import { itemAfter, nameIn, opening, splitAtCommas, type Item, type Level } from './phrase';
import type { RowSource } from './slot';

const QUERY =
  /^(?:select|with|insert|update|delete|merge|perform|explain|return|for|open) |^(?:create|declare) .*\b(?:as|for) (?:select|with) (?!using |to |check )/;
const ENDS_LIST =
  /^(?:where|group|order|having|limit|offset|fetch|window|returning|set|select|values|for|loop|when|conflict|into)$/;
const COMBINES = /^(?:union|intersect|except)$/;
const NO_ALIAS = /^(?:set|values|loop|overriding)$/;

type Ctes = ReadonlyMap<string, readonly RowSource[]>;

export const isQuery = (items: readonly Item[]): boolean => QUERY.test(opening(items));

/** One level of a query. Of the arms of a UNION, it reads the one that holds the place. */
export class FromList {
  readonly sources: RowSource[] = [];
  /** What INSERT, UPDATE, DELETE or MERGE writes to. */
  target?: RowSource;
  /** The items that stand where a table does. */
  readonly tables = new Set<Item>();
  readonly ctes: Map<string, readonly RowSource[]>;

  constructor({ items, at }: Level, outer: Ctes) {
    this.ctes = new Map(outer);
    this.readCtes(items);
    const start = items.findLastIndex(({ word }, index) => index < at && COMBINES.test(word)) + 1;
    const end = items.findIndex(({ word }, index) => index > at && COMBINES.test(word));
    this.read(items.slice(start, end < 0 ? undefined : end), false);
  }

  private readCtes(items: readonly Item[]): void {
    items.forEach((item, index) => {
      const name = nameIn(item)?.name;
      if (name === undefined || !/^(?:with|recursive|,)$/.test(items[index - 1]?.word ?? '')) return;
      const rest = items.slice(index + 1, index + 6);
      const query = itemAfter(rest, /^(?:\(\) )?as (?:not )?(?:materialized )?/)?.inner;
      if (query) this.ctes.set(name, this.derived(name, query, rest[0]?.inner));
    });
  }

  private read(items: readonly Item[], isJoin: boolean): void {
    let [isInList, awaitsTable, writes] = [isJoin, isJoin, false];
    items.forEach((item, index) => {
      const { word } = item;
      const previous = items[index - 1]?.word ?? '';
      if (awaitsTable && (word === 'only' || word === 'lateral')) return;
      if (awaitsTable) {
        const [source] = this.add(item, items.slice(index + 1, index + 5), writes);
        if (writes) this.target = source;
        awaitsTable = false;
        return;
      }
      writes =
        (word === 'into' && /^(?:insert|merge)$/.test(previous)) ||
        (word === 'from' && previous === 'delete') ||
        (word === 'update' && !/^(?:for|do|key|then|on)$/.test(previous));
      const opensList =
        (word === 'from' && previous !== 'distinct') ||
        (word === 'using' && this.target !== undefined && this.sources.length === 1);
      awaitsTable = writes || opensList || word === 'join' || (isInList && word === ',');
      isInList = opensList || (isInList && !ENDS_LIST.test(word));
    });
  }

  private add(item: Item, following: readonly Item[], isTarget: boolean): readonly RowSource[] {
    if (item.inner && !isQuery(item.inner) && item.inner[0]?.word !== 'values') {
      this.read(item.inner, true);
      return [];
    }
    const isCall = !isTarget && !item.inner && following[0]?.word === '()';
    const rest = following.slice(isCall ? 1 : 0);
    const [next, columns] = rest.slice(rest[0]?.word === 'as' ? 1 : 0);
    const isAlias = next !== undefined && !isReserved(next.word) && !NO_ALIAS.test(next.word);
    const table = nameIn(item);
    const alias = (isAlias ? next.parts[0] : undefined) ?? table?.name ?? '';
    const cte = table && !table.schema && !isTarget ? this.ctes.get(table.name) : undefined;
    if (table && !isCall) this.tables.add(item);
    const sources =
      item.inner || isCall
        ? this.derived(alias, item.inner ?? [], isAlias ? columns?.inner : undefined)
        : (cte ?? [{ table }]).map((source) => ({ ...source, alias }));
    this.sources.push(...sources);
    return sources;
  }

  /** A subquery is the columns that it names, and the tables that its stars stand for. */
  private derived(alias: string, query: readonly Item[], names: readonly Item[] | undefined): RowSource[] {
    const start = query.findIndex(({ word }) => word === 'select' || word === 'returning') + 1;
    const end = query.findIndex(({ word }, index) => index >= start && word === 'from');
    const outputs = splitAtCommas(names ?? query.slice(start, end < 0 ? undefined : end)).flatMap(
      (entry) => (names ? entry[0] : entry.at(-1)) ?? [],
    );
    const stars = outputs.filter(({ word, parts }) => (parts.at(-1) ?? word) === '*');
    const inner = stars.length ? new FromList({ items: query, at: 0 }, this.ctes).sources : [];
    const starred = inner.filter((source) =>
      stars.some(({ parts }) => (parts.at(-2) ?? source.alias) === source.alias),
    );
    const written = outputs.flatMap((output) => (stars.includes(output) ? [] : (nameIn(output) ?? [])));
    return [{ alias, written }, ...starred.map((source) => ({ ...source, alias }))];
  }
}
