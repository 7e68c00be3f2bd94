// Previews, applies and saves the edits that the server proposes.
import * as vscode from 'vscode';
import type { GeneratedProposal, Proposal } from '../server/protocol';
import { confirm } from './confirm';
import { save } from './saving';
import { asPlainText, type Server } from './server';

const PREVIEW_SCHEME = 'lockstep-preview';

export interface Edits {
  apply(proposal: Pick<Proposal, 'edit' | 'uris'>): Promise<void>;
  /** Shows the diff and asks first. */
  review(proposal: GeneratedProposal, title: string): Promise<void>;
}

export function registerEdits(server: Server): Edits {
  let preview = { number: 0, diff: '' };
  server.context.subscriptions.push(
    vscode.workspace.registerTextDocumentContentProvider(PREVIEW_SCHEME, {
      provideTextDocumentContent: () => preview.diff,
    }),
  );

  const apply: Edits['apply'] = async ({ edit, uris }) => {
    if (!(await vscode.workspace.applyEdit(await server.client.protocol2CodeConverter.asWorkspaceEdit(edit)))) {
      throw new Error('A file changed or appeared in the meantime, so nothing was written. Try again.');
    }
    await save(uris);
  };

  const review: Edits['review'] = async (proposal, title) => {
    preview = { number: preview.number + 1, diff: proposal.diff };
    const uri = vscode.Uri.from({ scheme: PREVIEW_SCHEME, path: '/Preview.diff', query: String(preview.number) });
    await vscode.window.showTextDocument(uri, { preview: true });
    const write = { label: `Write ${proposal.uris.length} ${proposal.uris.length === 1 ? 'file' : 'files'}` };
    const choice = await vscode.window.showQuickPick([write, { label: 'Cancel' }], {
      title,
      placeHolder: 'Review the preview, then choose',
      ignoreFocusOut: true,
    });
    const tabs = vscode.window.tabGroups.all.flatMap((group) => group.tabs);
    await vscode.window.tabGroups.close(
      tabs.filter(({ input }) => input instanceof vscode.TabInputText && input.uri.scheme === PREVIEW_SCHEME),
    );
    if (choice !== write) return;
    if (proposal.confirmation && !(await confirm(proposal.confirmation))) return;
    await apply(proposal);
    const shown = proposal.uris.find((written) => written.endsWith('.md')) ?? proposal.uris[0];
    if (shown) await vscode.window.showTextDocument(vscode.Uri.parse(shown));
    if (proposal.next !== undefined) void vscode.window.showInformationMessage(asPlainText(proposal.next));
  };

  return { apply, review };
}
