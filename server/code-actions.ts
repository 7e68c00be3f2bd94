import { CodeActionKind, type ClientCapabilities, type CodeAction, type CodeActionParams } from 'vscode-languageserver';
import { UserError } from '../engine/errors';
import type { FileChange } from '../engine/files/file-system';
import { Lines } from '../engine/files/lines';
import type { PlanOptions } from '../plans/context';
import { applyFix, applyFixes } from '../plans/fixes/apply';
import { preferredFixes, type CheckedFile } from '../checker/check';
import { ignoreEdits } from '../checker/ignore-edits';
import { workspaceEdit, writtenUris, type ToDiagnostic } from './convert';
import { pathOf, type Project } from './project';
import { CLIENT_COMMANDS, type FixReference } from './protocol';

export const FIX_ALL = `${CodeActionKind.SourceFixAll}.lockstep`;

/** A selection can cover hundreds of findings, and each fix is tried out before it is offered. */
const MAX_FINDINGS = 10;

function changesFor(
  { findings, analyses: [up] }: CheckedFile,
  choice: FixReference['choice'],
  options: PlanOptions,
): readonly FileChange[] {
  const finding = choice && findings[choice[0]];
  const fix = choice && finding?.fixes()[choice[1]];
  if (finding?.analysis && fix) return applyFix(finding.analysis, fix, options).changes;
  const outcome =
    up && !choice
      ? applyFixes(up, preferredFixes(findings.filter(({ analysis }) => analysis === up)), options)
      : undefined;
  if (!outcome?.changes.length) throw new UserError(outcome?.declined[0]?.reason ?? 'There is nothing to fix.');
  return outcome.changes;
}

export class CodeActions {
  constructor(
    private readonly project: Project,
    private readonly toDiagnostic: ToDiagnostic,
    private readonly client: { readonly capabilities: ClientCapabilities; readonly hasCommands: boolean },
  ) {}

  async list({ textDocument: { uri }, range, context }: CodeActionParams): Promise<CodeAction[]> {
    const file = pathOf(uri);
    const checked = await this.project.check(file);
    const document = file === undefined ? undefined : this.project.document(file);
    if (!checked || !document) return [];
    const wants = (kind: string) =>
      context.only?.some((only) => `${kind}.`.startsWith(`${only}.`)) ?? kind === CodeActionKind.QuickFix;
    const reference = { uri, version: document.version };
    const [start, end] = [document.offsetAt(range.start), document.offsetAt(range.end)];
    const here = [...checked.findings.entries()]
      .filter(([, { span }]) => span.start <= end && start <= span.end)
      .slice(0, wants(CodeActionKind.QuickFix) ? MAX_FINDINGS : 0);
    const lines = new Lines(checked.text);
    const [fixes, ignores]: [CodeAction[], CodeAction[]] = [[], []];

    for (const [position, finding] of here) {
      const quickFix = { kind: CodeActionKind.QuickFix, diagnostics: [this.toDiagnostic(finding, lines, uri)] };
      finding.fixes().forEach(({ title, isOptional, asksFor }, choice) => {
        const data: FixReference = { ...reference, choice: [position, choice] };
        if (!asksFor)
          fixes.push(this.offer({ ...quickFix, title, isPreferred: choice === 0 && !isOptional }, checked, data));
        else if (this.client.hasCommands)
          fixes.push({
            ...quickFix,
            title,
            command: { title, command: CLIENT_COMMANDS.askValue, arguments: [data, asksFor] },
          });
      });
      for (const { title, edit } of ignoreEdits(finding)) {
        ignores.push({
          ...quickFix,
          title,
          edit: workspaceEdit(this.project, [{ kind: 'edit', path: checked.path, edits: [edit] }]),
        });
      }
    }
    const fixable =
      fixes.length > 0 || wants(FIX_ALL)
        ? checked.findings.filter((finding) => finding.fixes().some((fix) => !fix.isOptional)).length
        : 0;
    const title = 'Fix all Lockstep findings in this file';
    if (fixes.length && fixable > 1)
      fixes.push(this.offer({ title, kind: CodeActionKind.QuickFix }, checked, reference));
    // Only when asked for by name: a general "fix all on save" must not split a migration that is still being written.
    const isRequested = context.only?.includes(FIX_ALL) === true || (wants(FIX_ALL) && context.triggerKind !== 2);
    if (fixable && isRequested) fixes.push(this.offer({ title, kind: FIX_ALL }, checked, reference));
    return [...fixes, ...ignores];
  }

  async changes({ uri, version, choice }: FixReference, options: PlanOptions = {}): Promise<readonly FileChange[]> {
    const file = pathOf(uri);
    const checked = await this.project.check(file);
    if (!checked || this.project.document(checked.path)?.version !== version)
      throw new UserError('The file has changed since this fix was offered. Ask for it again.');
    return changesFor(checked, choice, options);
  }

  async resolve(action: CodeAction): Promise<CodeAction> {
    return action.data && !action.edit
      ? this.withEdit(action, await this.changes(action.data as FixReference))
      : action;
  }

  private offer(action: CodeAction, checked: CheckedFile, data: FixReference): CodeAction {
    const support = this.client.capabilities.textDocument?.codeAction;
    const isLazy = support?.resolveSupport?.properties.includes('edit') === true;
    try {
      if (isLazy && !data.choice) return { ...action, data };
      const changes = changesFor(checked, data.choice, { isProbe: isLazy });
      return isLazy ? { ...action, data } : this.withEdit(action, changes);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      // VS Code hides a disabled quick fix, so there it stays on offer, and choosing it tells why it cannot be made.
      if (this.client.hasCommands)
        return {
          ...action,
          title: `${action.title} (not possible here: see why)`,
          isPreferred: false,
          command: { title: 'Why', command: CLIENT_COMMANDS.explain, arguments: [error.message] },
        };
      return { ...action, isPreferred: false, disabled: { reason: error.message } };
    }
  }

  private withEdit(action: CodeAction, changes: readonly FileChange[]): CodeAction {
    const saves = this.client.hasCommands && changes.length > 1;
    const command = saves
      ? { title: 'Save', command: CLIENT_COMMANDS.save, arguments: [writtenUris(this.project, changes)] }
      : undefined;
    return { ...action, edit: workspaceEdit(this.project, changes), command };
  }
}
