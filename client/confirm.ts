import * as vscode from 'vscode';
import type { Confirmation } from '../server/protocol';

/** A dialog, as a notification would cut long text short. */
export async function confirm({ question, details, accept }: Confirmation): Promise<boolean> {
  const options = { modal: true, detail: details.join('\n\n') };
  return (await vscode.window.showWarningMessage(question, options, accept)) === accept;
}
