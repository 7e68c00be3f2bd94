// Completion, hover, definition and references: the schema at the cursor.
import {
  CompletionItemKind,
  LSPErrorCodes,
  ResponseError,
  type CancellationToken,
  type ClientCapabilities,
  type CompletionItem,
  type CompletionParams,
  type Connection,
  type Hover,
  type Location,
  type LocationLink,
  type ReferenceParams,
  type ServerCapabilities,
  type TextDocumentPositionParams,
} from 'vscode-languageserver';
import { completionsAt, type Completion } from '../engine/cursor/completion';
import { describe, shortened } from '../engine/cursor/describe';
import { focusAt, type Focus } from '../engine/cursor/focus';
import { definitionOf, referencesTo, type Place } from '../engine/cursor/lineage';
import type { Cursor } from '../engine/cursor/spot';
import { UserError } from '../engine/errors';
import { Lines } from '../engine/files/lines';
import { rangeOf } from './convert';
import { lockHover } from './lock-views';
import { markupFor, type Markup } from './markup';
import { pathOf, type Project } from './project';
import { inSlices } from './slices';

export const AT_CURSOR: ServerCapabilities = {
  // Inside a string, editors open the list for these alone.
  completionProvider: { triggerCharacters: ['"', "'", '`', '.', ':', '(', ' '] },
  hoverProvider: true,
  definitionProvider: true,
  referencesProvider: true,
};

const ITEM_KINDS: Record<Completion['kind'], CompletionItemKind> = {
  table: CompletionItemKind.Class,
  'foreign table': CompletionItemKind.Class,
  view: CompletionItemKind.Interface,
  'materialized view': CompletionItemKind.Interface,
  sequence: CompletionItemKind.Value,
  column: CompletionItemKind.Field,
  constraint: CompletionItemKind.Property,
  index: CompletionItemKind.Reference,
  trigger: CompletionItemKind.Property,
  policy: CompletionItemKind.Property,
  type: CompletionItemKind.Enum,
  label: CompletionItemKind.EnumMember,
  function: CompletionItemKind.Function,
  schema: CompletionItemKind.Module,
  alias: CompletionItemKind.Variable,
};

export class AtCursor {
  constructor(
    private readonly project: Project,
    private readonly client: { readonly capabilities: ClientCapabilities },
  ) {}

  listen(connection: Connection): void {
    connection.onCompletion((params) => this.complete(params));
    connection.onHover((params, token) => this.hover(params, token));
    connection.onDefinition((params, token) => this.define(params, token));
    connection.onReferences((params, token) => this.findReferences(params, token));
  }

  private async complete(params: CompletionParams): Promise<CompletionItem[] | null> {
    const cursor = await this.cursorAt(params);
    const completions = ask(completionsAt, cursor);
    // A line often ends after a bracket, and Enter would then pick from the list.
    if (!cursor || !completions || (completions.isOpenEnded && params.context?.triggerCharacter === '(')) return null;
    const lines = this.linesOf(cursor);
    // The first version of the protocol ends at Reference.
    const known = this.client.capabilities.textDocument?.completion?.completionItemKind?.valueSet;
    const isKnown = (kind: CompletionItemKind) => known?.includes(kind) ?? kind <= CompletionItemKind.Reference;
    return completions.items.map(({ kind, name, schema, detail, filter, edit }, rank) => ({
      label: schema === undefined ? name : `${schema}.${name}`,
      kind: isKnown(ITEM_KINDS[kind]) ? ITEM_KINDS[kind] : CompletionItemKind.Value,
      detail,
      filterText: filter,
      sortText: String(rank).padStart(6, '0'),
      textEdit: { range: rangeOf(lines, edit), newText: edit.text },
    }));
  }

  /** The object under the cursor, and below it the locks of its statement. */
  private async hover(params: TextDocumentPositionParams, token: CancellationToken): Promise<Hover | null> {
    const markup = markupFor(this.client.capabilities.textDocument?.hover?.contentFormat);
    const checked = await this.project.check(pathOf(params.textDocument.uri));
    const cursor = await this.cursorAt(params);
    if (!cursor) return null;
    const locks = checked && lockHover(checked, cursor.offset, markup);
    const focus = ask(focusAt, cursor);
    const lines = this.linesOf(cursor);
    const object = focus && (await this.objectText(focus, markup, token));
    const span = object ? focus.span : locks?.span;
    if (!span) return null;
    const value = [object, locks?.text].filter(Boolean).join(markup.rule);
    return { range: rangeOf(lines, span), contents: { kind: markup.kind, value } };
  }

  private async objectText(focus: Focus, markup: Markup, token: CancellationToken): Promise<string | undefined> {
    const description = describe(focus.catalog, focus.object);
    if (!description) return undefined;
    const { noun, label, sql, notes } = description;
    // The catalog has a view's columns, and only the migration has its query.
    const made = noun.endsWith('view') ? await finished(definitionOf(focus), token) : undefined;
    const query = made ? [markup.text('As last written:'), markup.sql(shortened(made.operation.site.parsed.text))] : [];
    const title = `${markup.strong(noun)} ${markup.code(label)}`;
    return [title, markup.sql(shortened(sql)), ...notes.map(markup.text), ...query].join('\n\n');
  }

  private async define(
    params: TextDocumentPositionParams,
    token: CancellationToken,
  ): Promise<Location[] | LocationLink[] | null> {
    const cursor = await this.cursorAt(params);
    const focus = ask(focusAt, cursor);
    const definition = focus && (await finished(definitionOf(focus), token));
    if (!definition) return null;
    if (!this.client.capabilities.textDocument?.definition?.linkSupport) return this.locations([definition]);
    const { file, span, operation } = definition;
    const lines = new Lines(file.text);
    const whole = { start: Math.min(span.start, operation.span.start), end: Math.max(span.end, operation.span.end) };
    return [
      {
        originSelectionRange: rangeOf(new Lines(focus.source.text), focus.span),
        targetUri: this.project.uriOf(file.path),
        targetRange: rangeOf(lines, whole),
        targetSelectionRange: rangeOf(lines, span),
      },
    ];
  }

  private async findReferences(params: ReferenceParams, token: CancellationToken): Promise<Location[] | null> {
    const cursor = await this.cursorAt(params);
    const focus = ask(focusAt, cursor);
    return focus ? this.locations(await finished(referencesTo(focus, params.context.includeDeclaration), token)) : null;
  }

  private locations(places: readonly Place[]): Location[] {
    const linesByFile = new Map<string, Lines>();
    return places.map(({ file, span }) => {
      const lines = linesByFile.get(file.path) ?? new Lines(file.text);
      linesByFile.set(file.path, lines);
      return { uri: this.project.uriOf(file.path), range: rangeOf(lines, span) };
    });
  }

  /** Undefined outside an open migration for PostgreSQL. */
  private async cursorAt({ textDocument: { uri }, position }: TextDocumentPositionParams): Promise<Cursor | undefined> {
    const file = pathOf(uri);
    const located = await this.project.prepared(file);
    const document = file === undefined ? undefined : this.project.document(file);
    if (file === undefined || !located || !document || located.history.foreignDialect) return undefined;
    return { ...located, file, offset: document.offsetAt(position) };
  }

  private linesOf({ file }: Cursor): Lines {
    return new Lines(this.project.files.read(file) ?? '');
  }
}

/** A file that its runner refuses has a finding that says so, and needs no message on each keystroke. */
function ask<Answer>(question: (cursor: Cursor) => Answer, cursor: Cursor | undefined): Answer | undefined {
  try {
    return cursor && question(cursor);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

function finished<Result>(work: Generator<void, Result>, token: CancellationToken): Promise<Result> {
  return inSlices(() => {
    if (token.isCancellationRequested) throw new ResponseError(LSPErrorCodes.RequestCancelled, 'Cancelled.');
    return work;
  });
}
