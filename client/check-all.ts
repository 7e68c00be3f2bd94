import { randomUUID } from 'node:crypto';
import * as vscode from 'vscode';
import { WorkDoneProgress } from 'vscode-languageclient/node';
import type { Server } from './server';

export function registerCheckAll(server: Server): void {
  const options = {
    location: vscode.ProgressLocation.Notification,
    title: 'Lockstep: checking migrations',
    cancellable: true,
  };
  server.command('lockstep.checkAllMigrations', () =>
    vscode.window.withProgress(options, async (progress, cancellation) => {
      const workDoneToken = randomUUID();
      let shown = 0;
      const listener = server.client.onProgress(WorkDoneProgress.type, workDoneToken, (update) => {
        if (update.kind !== 'report' || update.percentage === undefined) return;
        progress.report({ increment: update.percentage - shown, message: `${update.percentage}%` });
        shown = update.percentage;
      });
      try {
        const { files, findings } = await server.request('lockstep/checkAll', { workDoneToken }, cancellation);
        const outcome = cancellation.isCancellationRequested ? 'stopped after' : 'checked';
        void vscode.window.showInformationMessage(`Lockstep ${outcome} ${files} migrations. Findings: ${findings}.`);
        if (findings) await vscode.commands.executeCommand('workbench.actions.view.problems');
      } finally {
        listener.dispose();
      }
    }),
  );
}
