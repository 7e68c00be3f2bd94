import * as vscode from 'vscode';
import type { LanguageClient } from 'vscode-languageclient/node';
import type { Requests } from '../server/protocol';

/** A notification would turn `[text](target)` in a user's name into a link. */
export const asPlainText = (message: string): string => message.replaceAll('](', '] (');

/** The language server, with its extra requests typed, and the extension's commands. */
export class Server {
  constructor(
    readonly client: LanguageClient,
    readonly context: vscode.ExtensionContext,
  ) {}

  request<Method extends keyof Requests>(
    method: Method,
    params: Requests[Method][0],
    token?: vscode.CancellationToken,
  ): Promise<Requests[Method][1]> {
    return token ? this.client.sendRequest(method, params, token) : this.client.sendRequest(method, params);
  }

  /** A refusal is shown as a message. */
  command(id: string, run: (...args: never[]) => unknown): void {
    const guarded = async (...args: never[]) => {
      try {
        await run(...args);
      } catch (error) {
        void vscode.window.showErrorMessage(
          asPlainText(`Lockstep: ${error instanceof Error ? error.message : String(error)}`),
        );
      }
    };
    this.context.subscriptions.push(vscode.commands.registerCommand(id, guarded));
  }
}
