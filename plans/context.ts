import type { Operation, Simulation } from '../engine/locks/operation';
import type { History } from '../engine/project/history';
import type { StepSettings } from '../engine/project/settings';
import type { Style } from '../engine/runners/runner';
import type { Catalog } from '../engine/schema/catalog';
import type { Relation } from '../engine/schema/model';
import { chooseName, forceQuote, quoteName } from '../engine/sql/identifiers';
import { lineBreakOf } from '../engine/span';
import { findMentions } from './mentions';
import { ormOf } from './orms';
import type { Orm } from './orms/orm';
import { assignmentsOf, isInert, switchSettings } from './settings';

const lowerKeywords = (sql: string) =>
  sql.replace(/'[^']*'|\b[A-Z][A-Z_]+\b/g, (word) => (word.startsWith("'") ? word : word.toLowerCase()));

const nameAfter = (keywords: string, sql: string) =>
  new RegExp(
    String.raw`\b(?:${keywords})\s+(?:(?:only|concurrently|if\s+(?:not\s+)?exists)\s+)*(?<prefix>/\*[^*]*\*/)?(?<name>"?\w+"?)(?<dot>\.?)`,
    'i',
  ).exec(sql)?.groups;

export interface PlanOptions {
  readonly now?: Date;
  /** The answer to a fix's question. */
  readonly value?: string;
  /** The user picked these fixes by name, and so may accept a caveat that "Fix all" would not. */
  readonly isChosen?: boolean;
  /** Only to learn whether the fix is possible, so slow searches are left out. */
  readonly isProbe?: boolean;
}

/** What a plan needs to write SQL as the user would have. Names reach SQL only through here. */
export class PlanContext {
  readonly style: Style;
  readonly version: number;
  readonly settings: StepSettings;
  readonly value?: string;
  /** A comment that touches the table's name, which some runners replace with its schema. */
  readonly prefix: string;
  private readonly quotesAll: boolean;
  private readonly qualifiesAll: boolean;
  /** What stands between an ALTER TABLE's table and its clause. */
  private readonly clauseGap: string;
  private readonly reserved = new Set<string>();

  /** `sample` is the user's own SQL, whose style is followed. */
  constructor(
    private readonly history: History,
    sample: { readonly sql: string; readonly file: string },
    readonly simulation?: Simulation,
    private readonly options: PlanOptions = {},
    /** The operations that the fixes of this rewrite stand in for. */
    readonly replaced: ReadonlySet<Operation> = new Set(),
  ) {
    this.value = options.value;
    this.version = history.version;
    this.settings = history.settings.steps;
    this.style = {
      lineBreak: lineBreakOf(sample.file),
      keywords: /^[a-z]{2}/.test(sample.sql) ? lowerKeywords : String,
    };
    const tableName = nameAfter('table|on|update|from', sample.sql) ?? nameAfter('index', sample.sql);
    const written = tableName?.name ?? '';
    this.prefix = tableName?.prefix ?? '';
    this.quotesAll = written.startsWith('"') && quoteName(written.slice(1, -1)) === written.slice(1, -1);
    this.quotesAll ||= (sample.sql.match(/"[a-z_]+"/g)?.length ?? 0) > 1;
    const indent = /^alter\s+table\s+(?:only\s+|if\s+exists\s+)*\S+[ \t\r]*\n([ \t]*)\w/im.exec(sample.sql)?.[1];
    this.clauseGap = indent === undefined ? ' ' : `\n${indent}`;
    // A later migration will not have this one's search_path.
    const changesPath = simulation?.operations.some(
      ({ change }) => change.kind === 'set' && change.name === 'search_path',
    );
    this.qualifiesAll = tableName?.dot === '.' || changesPath === true;
  }

  /** Puts the template's own keywords in the user's case, and leaves what is interpolated as it is. */
  readonly sql = (parts: TemplateStringsArray, ...values: (string | number)[]): string =>
    parts.map((part, index) => this.style.keywords(part) + String(values[index] ?? '')).join('');

  readonly name = (name: string): string => (this.quotesAll ? forceQuote(name) : quoteName(name));

  readonly names = (names: readonly string[]): string => names.map(this.name).join(', ');

  /** A relation, or an index or function beside one. */
  readonly qualified = ({ schema, name }: { readonly schema: string; readonly name: string }): string =>
    this.prefix +
    (schema === 'public' && !this.qualifiesAll ? this.name(name) : `${this.name(schema)}.${this.name(name)}`);

  readonly alter = (table: Relation, clause: string): string =>
    this.sql`ALTER TABLE ${this.qualified(table)}${this.clauseGap}${clause}`;

  /** The SET LOCAL statements that give a batch the settings that the operation has. */
  settingsOf({ settings }: Operation): string[] {
    const all = this.simulation ? assignmentsOf(this.simulation, settings) : [];
    return switchSettings(this.style, new Map(), new Map([...all].filter(([name]) => !isInert(name))), 'LOCAL ');
  }

  /** Whether an index has this name until the migration drops it, so that its successor must be built under another. */
  isFreedFor({ schema }: Relation, name: string): boolean {
    return (this.simulation?.operations ?? []).some(({ change, table, catalog }) => {
      const dropped = change.kind === 'drop-index' ? change.index : change.kind === 'drop-constraint' && change;
      const isThere =
        catalog.findIndex({ schema, name }) !== undefined ||
        (table?.isAssumed === true && 'ifExists' in change && !change.ifExists);
      const goesWithColumn =
        change.kind === 'drop-column' &&
        catalog.findIndex({ schema, name })?.table.id === table?.id &&
        table?.indexes.some((index) => index.name === name && index.columns.includes(change.column));
      return goesWithColumn === true || (dropped !== false && dropped.name === name && isThere);
    });
  }

  get orm(): Orm | undefined {
    return ormOf(this.history);
  }

  mentionsOf(name: string): string[] {
    return this.options.isProbe ? [] : findMentions(this.history, name);
  }

  /** A name for a helper object that nothing in the schema or in these plans has. */
  freshName(catalog: Catalog, table: Relation, columns: readonly string[], label: string): string {
    const isTaken = (name: string) =>
      this.reserved.has(`${table.schema}.${name}`) ||
      [catalog, this.simulation?.catalog].some(
        (known) =>
          known &&
          (known.hasConstraintName(table.schema, name) ||
            known.hasRelationName(table.schema, name) ||
            known.findRoutines({ schema: table.schema, name }).length > 0),
      );
    const name = chooseName(table.name, columns, label, isTaken);
    this.reserved.add(`${table.schema}.${name}`);
    return name;
  }
}

/** Lines of PL/pgSQL as the body of a DO block or function. The user's SQL within them keeps its own layout. */
export const body = (lines: readonly (string | false)[]): string =>
  `\n${lines.filter((line) => line !== false).join('\n')}\n`;
