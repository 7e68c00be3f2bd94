import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  DiagnosticSeverity,
  type CancellationToken,
  type Connection,
  type Diagnostic,
  type WorkDoneProgressReporter,
} from 'vscode-languageserver';
import { messageOf } from '../engine/errors';
import { Lines } from '../engine/files/lines';
import { rangeOf, type ToDiagnostic } from './convert';
import type { Project } from './project';

/** Files other than the one being typed in can wait for a pause. */
const NEIGHBOUR_DELAY_MS = 200;

/** Decides when to check which file, and publishes the results. */
export class Diagnostics {
  private readonly pending = new Set<string>();
  /** Files with diagnostics on show, open or not. */
  private readonly showing = new Set<string>();
  private brokenConfigurations = new Set<string>();
  private isDraining = false;
  private neighbourTimer?: NodeJS.Timeout;

  constructor(
    private readonly connection: Connection,
    private readonly project: Project,
    private readonly toDiagnostic: ToDiagnostic,
    private readonly onRefreshed: () => void,
  ) {}

  /** There is no delay: edits that arrive during a check collapse into the next one. */
  request(file: string): void {
    this.pending.add(file);
    if (this.isDraining) return;
    this.isDraining = true;
    setImmediate(() => void this.drain());
  }

  requestOthers(except?: string): void {
    clearTimeout(this.neighbourTimer);
    this.neighbourTimer = setTimeout(() => {
      for (const file of new Set([...this.project.openFiles(), ...this.showing]))
        if (file !== except) this.request(file);
      this.onRefreshed();
    }, NEIGHBOUR_DELAY_MS);
  }

  clear(file: string, uri: string): void {
    this.pending.delete(file);
    if (this.showing.delete(file)) void this.connection.sendDiagnostics({ uri, diagnostics: [] });
  }

  async checkAll(
    progress: WorkDoneProgressReporter,
    token: CancellationToken,
  ): Promise<{ files: number; findings: number }> {
    const all = this.project.migrations();
    const totals = { files: 0, findings: 0 };
    progress.begin('Lockstep: checking migrations', 0, undefined, true);
    for (const { migration } of all) {
      if (token.isCancellationRequested) break;
      totals.findings += await this.publish(migration.path);
      progress.report(Math.floor((100 * ++totals.files) / all.length), migration.name);
      await nextTurn();
    }
    progress.done();
    return totals;
  }

  private async drain(): Promise<void> {
    for (const file of this.pending) {
      this.pending.delete(file);
      await this.publish(file);
      if (this.pending.size) await nextTurn();
    }
    this.isDraining = false;
  }

  /** Returns the number of findings. */
  private async publish(file: string): Promise<number> {
    const { project } = this;
    let diagnostics: Diagnostic[] | undefined;
    try {
      const checked = await project.check(file);
      const lines = new Lines(checked?.findings.length ? checked.text : '');
      const uri = project.uriOf(file);
      diagnostics = checked?.findings.map((finding) => this.toDiagnostic(finding, lines, uri));
    } catch (error) {
      const start = { line: 0, character: 0 };
      diagnostics = [
        {
          source: 'lockstep',
          code: 'unchecked',
          range: { start, end: start },
          message: `Lockstep could not check this file: ${messageOf(error)}`,
        },
      ];
    }
    this.publishConfigurations();
    const document = project.document(file);
    if (
      !this.brokenConfigurations.has(file) &&
      ((document && diagnostics) ?? (diagnostics?.length ? true : this.showing.has(file)))
    ) {
      void this.connection.sendDiagnostics({
        uri: project.uriOf(file),
        version: document?.version,
        diagnostics: diagnostics ?? [],
      });
    }
    if (diagnostics?.length) this.showing.add(file);
    else this.showing.delete(file);
    return diagnostics?.length ?? 0;
  }

  private publishConfigurations(): void {
    const { project, connection } = this;
    for (const file of this.brokenConfigurations) project.workspace.configurationOf(file);
    const broken = project.workspace.configurationsInUse().filter(({ problems }) => problems.length > 0);
    for (const { path, text, problems } of broken) {
      const lines = new Lines(text);
      const diagnostics = problems.map(({ span, message }) => ({
        source: 'lockstep',
        severity: DiagnosticSeverity.Error,
        range: rangeOf(lines, span),
        message: `${message} Lockstep uses its defaults until this is mended.`,
      }));
      void connection.sendDiagnostics({ uri: project.uriOf(path), diagnostics });
    }
    const paths = new Set(broken.map(({ path }) => path));
    for (const mended of this.brokenConfigurations)
      if (!paths.has(mended)) void connection.sendDiagnostics({ uri: project.uriOf(mended), diagnostics: [] });
    this.brokenConfigurations = paths;
  }
}
