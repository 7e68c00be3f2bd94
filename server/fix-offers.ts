// Puts a fix into a code action, in the form that lets this client warn the user before files change.
import { Command, type ClientCapabilities, type CodeAction } from 'vscode-languageserver';
import { URI } from 'vscode-uri';
import { UserError } from '../engine/errors';
import type { CheckedFile } from '../checker/check';
import { manualWay, rulePagePath } from '../checker/documentation';
import { SERVER_COMMANDS } from './commands';
import { workspaceEdit, writtenUris } from './convert';
import type { Fixes, PreparedFix } from './fixes';
import type { Project } from './project';
import { CLIENT_COMMANDS, type FixReference, type WaysOut } from './protocol';

export interface Candidate {
  readonly checked: CheckedFile;
  readonly reference: FixReference;
  /** Its trial showed no caveat, and nothing left over. */
  readonly isPlain: boolean;
  /** It will be applied without its title being read, as on save. */
  readonly isUnattended?: boolean;
}

export interface Refusal {
  readonly reason: string;
  readonly rule?: string;
  /** Set if "Fix all" can apply it. */
  readonly fixAll?: FixReference;
}

export class FixOffers {
  constructor(
    private readonly project: Project,
    private readonly fixes: Fixes,
    private readonly client: { readonly capabilities: ClientCapabilities; readonly hasCommands: boolean },
  ) {}

  offer(action: CodeAction, { checked, reference, isPlain, isUnattended }: Candidate): CodeAction {
    try {
      if (this.canWait(checked, isPlain)) return { ...action, data: reference };
      const fix = this.fixes.prepare(checked, reference.choice);
      if (!fix.confirmation) return this.withEdit(action, fix);
      if (this.canAsk()) return this.withQuestion(action, reference);
      const warning = fix.confirmation.details.join(' ');
      if (isUnattended) return this.refuse(action, { reason: `${warning} Choose the fix yourself to accept this.` });
      return this.withEdit({ ...action, title: `${action.title}. ${warning}`, isPreferred: false }, fix);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      return this.refuse(action, { reason: error.message });
    }
  }

  /** Undefined for a client that cannot ask for a value. */
  offerWithValue(action: CodeAction, reference: FixReference, prompt: string): CodeAction | undefined {
    if (!this.client.hasCommands) return undefined;
    return { ...action, command: Command.create(action.title, CLIENT_COMMANDS.askValue, reference, prompt) };
  }

  refuse(action: CodeAction, { reason, rule, fixAll }: Refusal): CodeAction {
    const refused = { ...action, isPreferred: false };
    const text = fixAll
      ? `"Fix all" can apply this fix, together with the file's others. On its own: ${reason}`
      : reason;
    if (this.client.hasCommands) {
      // VS Code hides a disabled quick fix, so there it stays on offer, and choosing it tells why it cannot be made.
      const page = rule && URI.file(rulePagePath(this.project.installation, rule)).toString();
      const waysOut: WaysOut = { page, fixAll };
      const title = `${action.title} (${fixAll ? 'only with Fix all' : 'not possible here'}: see why)`;
      return { ...refused, title, command: Command.create('Why', CLIENT_COMMANDS.explain, text, waysOut) };
    }
    const disabled = { reason: rule && !fixAll ? `${text} ${manualWay(rule)}` : text };
    if (this.client.capabilities.textDocument?.codeAction?.disabledSupport) return { ...refused, disabled };
    return { ...refused, disabled, title: `${action.title} (not possible: ${disabled.reason})` };
  }

  async resolve(action: CodeAction): Promise<CodeAction> {
    if (!action.data || action.edit) return action;
    const reference = action.data as FixReference;
    const fix = await this.fixes.prepareAnew(reference);
    if (!fix.confirmation) return this.withEdit(action, fix);
    if (this.client.hasCommands) return this.withQuestion(action, reference);
    // It was listed without a warning, and by now only its edit may be filled in.
    throw new UserError(`${fix.confirmation.details.join(' ')} Ask for the fix again to accept this.`);
  }

  /** The user asked for this list, so what it says of git should be fresh. */
  refresh(): void {
    this.fixes.forgetGit();
  }

  /** VS Code takes a command as late as an edit. Other clients must know of one when the action is listed. */
  private canWait(checked: CheckedFile, isPlain: boolean): boolean {
    const { capabilities, hasCommands } = this.client;
    if (!capabilities.textDocument?.codeAction?.resolveSupport?.properties.includes('edit')) return false;
    return hasCommands || (isPlain && !this.fixes.warningsFor(checked).length);
  }

  private canAsk(): boolean {
    const { capabilities, hasCommands } = this.client;
    return (
      hasCommands || (capabilities.workspace?.applyEdit === true && capabilities.window?.showMessage !== undefined)
    );
  }

  private withQuestion(action: CodeAction, reference: FixReference): CodeAction {
    const command = this.client.hasCommands ? CLIENT_COMMANDS.confirm : SERVER_COMMANDS.confirm;
    return { ...action, command: Command.create(action.title, command, reference) };
  }

  private withEdit(action: CodeAction, fix: PreparedFix): CodeAction {
    return { ...action, edit: workspaceEdit(this.project, fix.changes), command: this.afterEdit(fix) };
  }

  private afterEdit({ changes, left }: PreparedFix): Command | undefined {
    if (!this.client.hasCommands) return left ? Command.create('Tell', SERVER_COMMANDS.tell, left) : undefined;
    const unsaved = changes.length > 1 ? writtenUris(this.project, changes) : [];
    if (left) return Command.create('Save', CLIENT_COMMANDS.saveAndTell, unsaved, left);
    return unsaved.length ? Command.create('Save', CLIENT_COMMANDS.save, unsaved) : undefined;
  }
}
