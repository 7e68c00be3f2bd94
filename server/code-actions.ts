// Decides which fixes and ignore comments to list at a place.
import { CodeActionKind, CodeActionTriggerKind, type CodeAction, type CodeActionParams } from 'vscode-languageserver';
import { Lines } from '../engine/files/lines';
import type { TextEdit } from '../engine/span';
import { preferredFixes, type CheckedFile, type Finding } from '../checker/check';
import { fixableIn, FixTrials } from '../checker/fix-trials';
import { ignoreEdits } from '../checker/ignore-edits';
import { workspaceEdit, type ToDiagnostic } from './convert';
import type { FixOffers } from './fix-offers';
import { findingCount, whyNothingIsFixed } from './fixes';
import { pathOf, type Project } from './project';
import type { FixReference } from './protocol';

export const FIX_ALL = `${CodeActionKind.SourceFixAll}.lockstep`;

/** A selection can cover hundreds of findings, and each fix is tried out before it is offered. */
const MAX_FINDINGS = 10;

/** One version of an open migration. */
interface Subject {
  readonly checked: CheckedFile;
  readonly trials: FixTrials;
  readonly reference: FixReference;
}

export class CodeActions {
  /** Each move of the cursor asks again. */
  private readonly trials = new WeakMap<CheckedFile, FixTrials>();

  constructor(
    private readonly project: Project,
    private readonly toDiagnostic: ToDiagnostic,
    private readonly offers: FixOffers,
  ) {}

  async list({ textDocument: { uri }, range, context }: CodeActionParams): Promise<CodeAction[]> {
    const checked = await this.project.check(pathOf(uri));
    const document = checked && this.project.document(checked.path);
    if (!checked || !document) return [];
    if (context.triggerKind === CodeActionTriggerKind.Invoked) this.offers.refresh();
    const trials = this.trials.get(checked) ?? new FixTrials(checked);
    this.trials.set(checked, trials);
    const subject = { checked, trials, reference: { uri, version: document.version } };

    const wants = (kind: string) =>
      context.only?.some((only) => `${kind}.`.startsWith(`${only}.`)) ?? kind === CodeActionKind.QuickFix;
    const [start, end] = [document.offsetAt(range.start), document.offsetAt(range.end)];
    const here = checked.findings
      .filter(({ span }) => span.start <= end && start <= span.end)
      .slice(0, wants(CodeActionKind.QuickFix) ? MAX_FINDINGS : 0);
    const lines = new Lines(checked.text);
    const [suggestions, fixes, ignores]: [CodeAction[], CodeAction[], CodeAction[]] = [[], [], []];
    const editing = (edits: readonly TextEdit[]) =>
      workspaceEdit(this.project, [{ kind: 'edit', path: checked.path, edits }]);
    for (const finding of here) {
      const quickFix = { kind: CodeActionKind.QuickFix, diagnostics: [this.toDiagnostic(finding, lines, uri)] };
      fixes.push(...this.fixesOf(finding, quickFix, subject));
      for (const [position, { title, edits }] of (finding.suggestions ?? []).entries())
        suggestions.push({ ...quickFix, title, isPreferred: position === 0, edit: editing(edits) });
      for (const { title, edit } of ignoreEdits(finding)) ignores.push({ ...quickFix, title, edit: editing([edit]) });
    }

    // Only when asked for by name: a general "fix all on save" must not split a migration that is still being written.
    const isAutomatic = context.triggerKind === CodeActionTriggerKind.Automatic;
    const isRequested = context.only?.includes(FIX_ALL) === true || (wants(FIX_ALL) && !isAutomatic);
    const fixable = fixes.length > 0 || isRequested ? preferredFixes(fixableIn(checked)).length : 0;
    if (fixes.length && fixable > 1) fixes.push(this.fixAll(CodeActionKind.QuickFix, subject, false));
    if (fixable && isRequested) fixes.push(this.fixAll(FIX_ALL, subject, isAutomatic));
    return [...suggestions, ...fixes, ...ignores];
  }

  private fixesOf(finding: Finding, quickFix: Partial<CodeAction>, subject: Subject): CodeAction[] {
    const { checked, trials } = subject;
    return finding.fixes().flatMap((fix, position) => {
      const action = { ...quickFix, title: fix.title, isPreferred: position === 0 && !fix.isOptional };
      const reference: FixReference = { ...subject.reference, choice: [checked.findings.indexOf(finding), position] };
      const verdict = trials.verdictOn(finding, fix);
      if (verdict.kind !== 'works') {
        const fixAll = verdict.kind === 'together' ? subject.reference : undefined;
        return this.offers.refuse(action, { reason: verdict.reason, rule: finding.rule, fixAll });
      }
      if (fix.asksFor) return this.offers.offerWithValue(action, reference, fix.asksFor) ?? [];
      return this.offers.offer(action, { checked, reference, isPlain: !verdict.caveats.length });
    });
  }

  private fixAll(kind: CodeActionKind, { checked, trials, reference }: Subject, isUnattended: boolean): CodeAction {
    const offer = (title: string, isPlain: boolean) =>
      this.offers.offer({ title, kind }, { checked, reference, isPlain, isUnattended });
    const trial = trials.fixAll();
    if (!trial) return offer('Try to fix all Lockstep findings in this file', false);
    const title = 'Fix all Lockstep findings in this file';
    const { changes, caveats, left } = trial;
    if (!changes.length)
      return this.offers.refuse({ title, kind }, { reason: whyNothingIsFixed(left), rule: left[0]?.finding.rule });
    return left.length ? offer(`${title} (leaves ${findingCount(left)})`, false) : offer(title, !caveats.length);
  }
}
