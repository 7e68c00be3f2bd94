// For clients without commands of their own: the server asks the user, and has the client apply the edit.
import { MessageType, ShowMessageNotification, type Connection } from 'vscode-languageserver';
import { UserError } from '../engine/errors';
import { workspaceEdit } from './convert';
import type { Fixes } from './fixes';
import { pathOf, type Project } from './project';
import type { Confirmation, FixReference } from './protocol';
import { answering } from './requests';

export const SERVER_COMMANDS = { confirm: 'lockstep.server.confirmFix', tell: 'lockstep.server.showMessage' } as const;

export function registerCommands(connection: Connection, project: Project, fixes: Fixes): void {
  const tell = (message: string) =>
    connection.sendNotification(ShowMessageNotification.type, { type: MessageType.Warning, message });

  async function confirm({ question, details, accept }: Confirmation): Promise<boolean> {
    const message = [question, ...details].join('\n\n');
    const answer = await connection.window.showWarningMessage(message, { title: accept }, { title: 'Cancel' });
    return answer?.title === accept;
  }

  async function fix(reference: FixReference): Promise<void> {
    const { changes, confirmation, left } = await fixes.prepareAnew(reference);
    // Made before the question, so that it names the versions which the changes are for.
    const edit = workspaceEdit(project, changes);
    if (confirmation && !(await confirm(confirmation))) return;
    if (project.document(pathOf(reference.uri) ?? '')?.version !== reference.version)
      throw new UserError('The file changed in the meantime, so nothing was written. Ask for the fix again.');
    const { applied, failureReason } = await connection.workspace.applyEdit({ label: 'Lockstep fix', edit });
    if (!applied) throw new UserError(`The editor did not apply the fix. ${failureReason ?? 'Ask for it again.'}`);
    if (left) await tell(left);
  }

  connection.onExecuteCommand(({ command, arguments: given }) =>
    answering(async () => {
      const argument: unknown = given?.[0];
      if (command === SERVER_COMMANDS.tell && typeof argument === 'string') await tell(argument);
      else if (command === SERVER_COMMANDS.confirm && isFixReference(argument)) await fix(argument);
      else throw new UserError(`Lockstep has no command \`${command}\` with these arguments.`);
      return null;
    }),
  );
}

const isFixReference = (value: unknown): value is FixReference =>
  typeof value === 'object' && value !== null && 'uri' in value && typeof value.uri === 'string';
