import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import { URI } from 'vscode-uri';
import { CONFIG_FILE } from '../engine/project/configuration';
import { disk } from '../engine/files/disk';
import { Overlay, type FileSystem } from '../engine/files/file-system';
import type { History } from '../engine/project/history';
import { Workspace, type Located } from '../engine/project/workspace';
import { loadParser } from '../engine/sql/parser';
import { checkFile, ruleIds, type CheckedFile } from '../checker/check';

/** How long a replay may keep the server from reading its messages. */
const SLICE_MS = 20;

export const pathOf = (uri: string): string | undefined =>
  uri.startsWith('file:') ? path.normalize(URI.parse(uri).fsPath) : undefined;

/** The workspace as the editor sees it: the disk, with open documents on top. */
export class Project {
  readonly files: Overlay;
  readonly workspace: Workspace;
  roots: readonly string[] = [];
  private readonly open = new Map<string, TextDocument>();
  private readonly results = new Map<string, CheckedFile>();

  constructor(
    readonly installation: string,
    base: FileSystem = disk,
  ) {
    this.files = new Overlay(base);
    this.workspace = new Workspace(this.files, ruleIds());
  }

  /** An open document keeps the spelling that the client gave its URI. */
  uriOf(file: string): string {
    return this.open.get(file)?.uri ?? URI.file(file).toString();
  }

  document(file: string): TextDocument | undefined {
    return this.open.get(file);
  }

  openFiles(): string[] {
    return [...this.open.keys()];
  }

  /** Returns whether other files' findings may have changed. */
  update(file: string, document: TextDocument | undefined): boolean {
    const before = this.files.texts.get(file);
    // A space in place of a byte order mark keeps every offset.
    const text = document?.getText().replace(/^\ufeff/, ' ');
    if (document && text !== undefined) {
      this.open.set(file, document);
      this.files.texts.set(file, text);
    } else {
      this.open.delete(file);
      this.files.texts.delete(file);
    }
    const isOpenedOrClosed = before === undefined || text === undefined;
    return this.changed(file, isOpenedOrClosed && /\.(?:p?sql|pgsql)$|migrat/i.test(file));
  }

  /** `mayBeStructural`: the change can alter which files there are, or how a folder is detected. */
  changed(file: string, mayBeStructural: boolean): boolean {
    const isMigration = this.workspace.textChanged(file);
    const isFoundation = path.basename(file) === CONFIG_FILE || this.workspace.isSchemaDump(file);
    if (isFoundation) this.workspace.reset();
    else if (mayBeStructural) this.workspace.refresh();
    const matters = isMigration || isFoundation || mayBeStructural;
    if (matters) this.results.clear();
    return matters;
  }

  reset(): void {
    this.workspace.reset();
    this.results.clear();
  }

  /** Replays history in slices, so that edits and requests are not held up. */
  async prepare({ history, migration }: Located): Promise<void> {
    await loadParser();
    if (history.foreignDialect) return;
    const position = history.positionOf(migration.path) ?? history.migrations.length;
    for (let isDone = false; !isDone;) {
      // A fresh replay after each pause starts from whatever is still valid.
      const replay = history.replay(position);
      const until = performance.now() + SLICE_MS;
      do isDone = replay.next().done === true;
      while (!isDone && performance.now() < until);
      if (!isDone) await nextTurn();
    }
  }

  /** Undefined for a file that is no migration. */
  async check(file: string | undefined): Promise<CheckedFile | undefined> {
    if (file === undefined) return undefined;
    const known = this.results.get(file);
    if (known) return known;
    const found = this.workspace.locate(file);
    if (found) await this.prepare(found);
    const located = found && this.workspace.locate(file);
    const result = this.results.get(file) ?? (located && checkFile(located, file));
    if (result && this.open.has(file)) this.results.set(file, result);
    return result;
  }

  migrations(): Located[] {
    return this.roots.flatMap((root) => [...this.workspace.discover(root)]);
  }

  histories(): History[] {
    return [...new Set(this.migrations().map(({ history }) => history))].filter((history) => !history.foreignDialect);
  }
}
