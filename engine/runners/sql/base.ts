// What all runners of SQL files share. Each runner is a description of how it differs.
import path from 'node:path';
import { readStatements, wholeFile, type Statement } from '../../changes/statements';
import type { Script } from '../../locks/operation';
import type { FileChange } from '../../files/file-system';
import { slice, type Span } from '../../span';
import type { Piece } from '../../sql/split';
import { attachedComments, commentsIn, isMarker, looseComments } from '../comments';
import { isSqlFile, type Folder, type Migration, type Source } from '../../files/folder';
import { comparing, type Scheme } from '../naming';
import { placeBy } from '../placement';
import type { Block, Draft, Placement, Runner, Style, Writing } from '../runner';
import { needsTransaction, withNoteIfEmptied } from '../takeover';
import { formatBlocks, reviseText, withLineBreaks, type Dialect } from './text';

type Inherited =
  'id' | 'title' | 'recognises' | 'optOutHint' | 'standalone' | 'configure' | 'seal' | 'unqualifiedRecord';

export interface SqlFormat
  extends Pick<Runner, Inherited>, Partial<Pick<Runner, 'list' | 'place' | 'looseTimeouts' | 'keepsNoRecord'>> {
  readonly scheme: Scheme;
  /** Which names the runner reads. */
  readonly names?: RegExp;
  /** Of the first migration in an empty folder. */
  readonly ending?: string;
  /** The part of the file that holds a direction. By default a whole file is one direction. */
  part?(source: Source): Span | undefined;
  /** Cuts a part into statements and messages. By default it travels as one message. */
  statements?(source: Source, part: Span): Statement[];
  transaction(source: Source, statements: readonly Statement[]): Script['transaction'];
  /** Whether a file without an opt-out runs as one transaction. By default it does. */
  isAtomic?(folder: Folder): boolean;
  dialect?(statement?: Statement): Dialect;
  /** A last change to new SQL, given the file and the text in it that it replaces, if any. */
  adapt?(sql: string, folder: Folder, file?: string, replaced?: Span): string;
  /** One opt-out holds for both directions, and each statement then travels alone. */
  readonly sharesOptOut?: boolean;
  /** What is put around a draft's statements to leave a shared transaction. */
  escape?(blocks: readonly Block[], transaction: Draft['transaction'], style: Style): readonly Block[];
  /** The text of a new file that holds both directions, or begins with a marker. */
  compose?(up: string, down: string, optsOut: boolean): string;
  /** The first line of a file that opts out. */
  readonly optOutLine?: string;
  /** The other changes that take a migration out of the transaction. */
  optOut?(migration: string, existing: Source | undefined, folder: Folder): FileChange[];
  /** Enters new migrations in a journal. */
  register?(writing: Writing, placement: Placement): FileChange[];
}

const wholeText = (text: string): Span => ({ start: 0, end: text.length });

export const readAs = (queryOf: (piece: Piece) => number) => (source: Source, part: Span) =>
  readStatements(wholeFile(source.text), part, queryOf);

export const asOneQuery = readAs(() => 0);
export const oneByOne = readAs((piece) => piece.start);

/** The text between a direction's marker and the other's. A file without an up marker is all up. */
export function markedPart(
  { text, direction }: Source,
  markers: Record<Source['direction'], RegExp>,
): Span | undefined {
  const [own, other] = [markers[direction].exec(text), markers[direction === 'up' ? 'down' : 'up'].exec(text)];
  if (!own && direction === 'down') return undefined;
  const start = own ? own.index + own[0].length : 0;
  return { start, end: other && other.index >= start ? other.index : text.length };
}

export const isTransactionControl = ({ parsed }: Statement): boolean => parsed.changes[0]?.kind === 'transaction';

/** CREATE INDEX, DROP INDEX or REINDEX with CONCURRENTLY. */
export const isConcurrentIndexing = (
  { parsed }: Statement,
  kinds = ['create-index', 'drop-index', 'reindex'],
): boolean =>
  parsed.changes.some((change) => kinds.includes(change.kind) && 'concurrently' in change && change.concurrently);

export const insertion = (file: string, at: number, text: string): FileChange => ({
  kind: 'edit',
  path: file,
  edits: [{ start: at, end: at, text }],
});

export function defineSqlRunner(format: SqlFormat): Runner {
  const { scheme } = format;
  const dialectAt = (statement?: Statement) => format.dialect?.(statement) ?? {};
  const partOf = (source: Source) => {
    if (source.migration.downPath !== undefined || !format.part) {
      return source.direction === 'up' || source.path !== source.migration.path ? wholeText(source.text) : undefined;
    }
    return format.part(source);
  };
  const body = (folder: Folder, blocks: readonly Block[], transaction: Draft['transaction'], style: Style) => {
    const hasStatements = blocks.some((block) => block.some((line) => line.sql));
    const framed = (hasStatements ? format.escape?.(blocks, transaction, style) : undefined) ?? blocks;
    return formatBlocks(framed, dialectAt(), style, transaction !== 'none' && (format.isAtomic?.(folder) ?? true));
  };
  const adapt: Required<SqlFormat>['adapt'] = (sql, ...place) => format.adapt?.(sql, ...place) ?? sql;
  const statementsOf = (source: Source) => {
    const part = partOf(source);
    return part ? (format.statements ?? asOneQuery)(source, part) : [];
  };
  const optOutLine = (optsOut: boolean) => (optsOut && format.optOutLine ? `${format.optOutLine}\n` : '');

  function files(
    { folder, style, needsDowns }: Writing,
    model: Migration | undefined,
    name: string,
    draft: Draft,
  ): FileChange[] {
    const ending = model && isSqlFile(model.ending) ? model.ending : (format.ending ?? '.sql');
    const file = path.join(folder.path, name + ending);
    const optsOut = draft.transaction === 'none';
    const up = adapt(body(folder, draft.up, draft.transaction, style), folder);
    const down = adapt(body(folder, draft.down, optsOut ? 'none' : 'any', style), folder);
    const followsModel = model !== undefined && !(needsDowns === true && ending.includes('up'));
    const hasDownFile = followsModel ? model.downPath !== undefined : ending.includes('up');
    const create = (target: string, text: string): FileChange => ({
      kind: 'create',
      path: target,
      text: withLineBreaks(`${optOutLine(optsOut)}${text}\n`, style),
    });
    const downFile = ending.startsWith('/')
      ? path.join(folder.path, name, 'down.sql')
      : path.join(folder.path, `${name}.down.sql`);
    // Some runners reject a file without a statement.
    const undo = draft.down.flat().some((line) => line.sql) ? down : `${down}\n${style.keywords('SELECT 1;')}`;
    return [
      create(file, hasDownFile ? up : (format.compose?.(up, down, optsOut) ?? up)),
      ...(hasDownFile ? [create(downFile, undo)] : []),
      ...((optsOut ? format.optOut?.(file, undefined, folder) : undefined) ?? []),
    ];
  }

  return {
    looseTimeouts: 'block',
    ...format,
    commentsOf(statement, previous) {
      const { leading, trailing } = attachedComments(statement, previous);
      const { text } = statement.passage;
      return { comments: leading.map((comment) => slice(text, comment)), trailing: trailing && slice(text, trailing) };
    },
    hasStandaloneDown: true,
    list:
      format.list ??
      ((folder) => {
        // A runner that keeps each migration in a directory passes over loose files.
        const isNested = format.ending?.startsWith('/') === true && folder.uses(format.ending);
        return folder
          .candidates()
          .filter(
            ({ name, ending }) =>
              (isNested ? ending === format.ending : isSqlFile(ending)) && (format.names?.test(name) ?? true),
          )
          .sort(comparing(scheme));
      }),
    read(source) {
      const statements = statementsOf(source);
      return { statements, transaction: format.transaction(source, statements), problems: [] };
    },
    scheme,
    place: format.place ?? ((writing, after, drafts) => placeBy(scheme, writing, after, drafts)),
    create: (writing, placement) => [
      ...placement.named.flatMap(({ name, draft }) => files(writing, placement.after, name, draft)),
      ...(format.register?.(writing, placement) ?? []),
    ],
    revise(source, script, revision, style) {
      const holdsBlocks = format.sharesOptOut && source.direction === 'down';
      const dialect = (statement: Statement) => ({ ...dialectAt(statement), holdsBlocks });
      const edits = reviseText(script, withNoteIfEmptied(source, script, revision), dialect, style).map((edit) => ({
        ...edit,
        text: edit.text && adapt(edit.text, source.folder, source.text, edit),
      }));
      return [{ kind: 'edit', path: source.path, edits }];
    },
    replace(source, script, draft, moved, style) {
      const part = partOf(source);
      if (!part) return undefined;
      const { text, folder } = source;
      const written = slice(text, part);
      const { start } = part;
      // Markers at the top stay; those around single statements are written anew.
      const kept = commentsIn(text, part).filter(
        (comment) => isMarker(slice(text, comment)) && !/goose statement|breakpoint/i.test(slice(text, comment)),
      );
      const from = kept.reduce((at, comment) => (text.slice(at, comment.start).trim() ? at : comment.end), start);
      const [lead, tail] = [
        /^\s*/.exec(text.slice(from, part.end))?.[0] ?? '',
        written.slice(written.trimEnd().length),
      ];
      const loose = looseComments(text, part, script.statements, moved)
        .map((comment) => comment + style.lineBreak)
        .join('');
      const optsOut = draft.transaction === 'none';
      const downLeavesToo = optsOut && format.sharesOptOut && script.transaction !== 'none';
      if (downLeavesToo && needsTransaction(statementsOf({ ...source, direction: 'down' }))) return undefined;
      const replaced = { start: from + lead.length, end: part.end };
      const sql = adapt(body(folder, draft.up, draft.transaction, style), folder, text, replaced);
      const marker = text.includes(format.optOutLine ?? '') ? '' : withLineBreaks(optOutLine(optsOut), style);
      return [
        ...(marker ? [insertion(source.path, /^(?:--! [A-Z].*\r?\n)+\s*/.exec(text)?.[0].length ?? 0, marker)] : []),
        ...((optsOut ? format.optOut?.(source.path, source, folder) : undefined) ?? []),
        {
          kind: 'edit',
          path: source.path,
          edits: [{ ...replaced, text: loose + sql + (tail || style.lineBreak) }],
        },
      ];
    },
  };
}

/** Leaves a transaction that the runner holds around all pending files, and opens one again for it to commit. */
export function commitEscape(
  blocks: readonly Block[],
  transaction: Draft['transaction'],
  { keywords }: Style,
): readonly Block[] {
  const commit = [
    {
      sql: keywords('COMMIT'),
      comments: ['-- All pending migrations share one transaction. End it, so that its locks are released.'],
    },
  ];
  const begin = [{ sql: keywords('BEGIN') }];
  if (transaction === 'any') return blocks;
  return transaction === 'fresh' ? [commit, begin, ...blocks] : [commit, ...blocks, begin];
}
