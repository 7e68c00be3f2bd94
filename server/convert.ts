// From the engine's offsets and paths to LSP's positions and URIs.
import { DiagnosticSeverity, type Diagnostic, type Range, type WorkspaceEdit } from 'vscode-languageserver';
import { URI } from 'vscode-uri';
import { Overlay, type FileChange } from '../engine/files/file-system';
import { Lines } from '../engine/files/lines';
import type { Span } from '../engine/span';
import { formatDiff } from '../plans/write/diff';
import { ruleIds, type Finding } from '../checker/check';
import { rulePagePath } from '../checker/documentation';
import type { Project } from './project';
import type { Proposal } from './protocol';

const SEVERITY = {
  error: DiagnosticSeverity.Error,
  warning: DiagnosticSeverity.Warning,
  information: DiagnosticSeverity.Information,
};

export const rangeOf = (lines: Lines, { start, end }: Span): Range => ({
  start: lines.positionAt(start),
  end: lines.positionAt(end),
});

export type ToDiagnostic = (finding: Finding, lines: Lines, uri: string) => Diagnostic;

export function diagnosticMaker(installation: string): ToDiagnostic {
  const pages = new Map(
    ruleIds().map((rule) => [rule, { href: URI.file(rulePagePath(installation, rule)).toString() }]),
  );
  return ({ rule, severity, message, span, related }, lines, uri) => ({
    source: 'lockstep',
    code: rule,
    codeDescription: pages.get(rule),
    severity: SEVERITY[severity],
    range: rangeOf(lines, span),
    message,
    relatedInformation: related && [
      { location: { uri, range: rangeOf(lines, related.span) }, message: related.message },
    ],
  });
}

/** One edit, so one undo. Open documents carry their version, so a client refuses the edit once they have changed. */
export function workspaceEdit(project: Project, changes: readonly FileChange[]): WorkspaceEdit {
  const documentChanges = changes.flatMap((change): NonNullable<WorkspaceEdit['documentChanges']> => {
    const uri = project.uriOf(change.path);
    if (change.kind === 'delete') return [{ kind: 'delete', uri }];
    const textDocument = { uri, version: project.document(change.path)?.version ?? null };
    const lines = new Lines(project.files.read(change.path) ?? '');
    const edits = change.kind === 'edit' ? change.edits : [{ start: 0, end: 0, text: change.text }];
    const edit = {
      textDocument,
      edits: edits
        .toSorted((a, b) => a.start - b.start || a.end - b.end)
        .map((item) => ({ range: rangeOf(lines, item), newText: item.text })),
    };
    return change.kind === 'create' ? [{ kind: 'create', uri, options: { overwrite: false } }, edit] : [edit];
  });
  // VS Code undoes text edits together only if no file operation stands between them.
  const rank = (change: (typeof documentChanges)[number]) =>
    'kind' in change ? (change.kind === 'create' ? 0 : 2) : 1;
  return { documentChanges: documentChanges.sort((a, b) => rank(a) - rank(b)) };
}

export const writtenUris = (project: Project, changes: readonly FileChange[]): string[] =>
  changes.filter(({ kind }) => kind !== 'delete').map((change) => project.uriOf(change.path));

export function proposal(project: Project, changes: readonly FileChange[], root: string): Proposal {
  const diff = formatDiff(project.files, new Overlay(project.files).apply(changes), root);
  return { edit: workspaceEdit(project, changes), diff, uris: writtenUris(project, changes) };
}
