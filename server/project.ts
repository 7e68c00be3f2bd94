import path from 'node:path';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import { URI } from 'vscode-uri';
import { CONFIG_FILE } from '../engine/project/configuration';
import { disk } from '../engine/files/disk';
import { Overlay, type FileSystem } from '../engine/files/file-system';
import type { History } from '../engine/project/history';
import { Workspace, type Located } from '../engine/project/workspace';
import { loadParser } from '../engine/sql/parser';
import { checkFile, ruleIds, type CheckedFile } from '../checker/check';
import { inSlices } from './slices';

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
    // A fresh replay after each pause starts from whatever is still valid.
    await inSlices(() => history.replay(position));
  }

  /** A migration with the history before it replayed. It is located again, as files may have changed meanwhile. */
  async prepared(file: string | undefined): Promise<Located | undefined> {
    const found = file === undefined ? undefined : this.workspace.locate(file);
    if (file === undefined || !found) return undefined;
    await this.prepare(found);
    return this.workspace.locate(file);
  }

  /** Undefined for a file that is no migration. */
  async check(file: string | undefined): Promise<CheckedFile | undefined> {
    if (file === undefined) return undefined;
    const known = this.results.get(file);
    if (known) return known;
    const located = await this.prepared(file);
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
