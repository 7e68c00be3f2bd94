import * as vscode from 'vscode';
import type { Timeline } from '../server/protocol';
import type { Server } from './server';
import { timelineHtml } from './timeline-html';

const TITLE = 'Lock Timeline';

export function registerTimeline(server: Server): void {
  const media = vscode.Uri.joinPath(server.context.extensionUri, 'media');
  let shown: { panel: vscode.WebviewPanel; uri: vscode.Uri; timeline: Timeline } | undefined;

  const fetchTimeline = (uri: vscode.Uri) => server.request('lockstep/timeline', { uri: uri.toString() });

  function draw(panel: vscode.WebviewPanel, uri: vscode.Uri, timeline: Timeline): void {
    const { webview } = panel;
    const resource = (name: string) => webview.asWebviewUri(vscode.Uri.joinPath(media, name)).toString();
    shown = { panel, uri, timeline };
    webview.html = timelineHtml(timeline, vscode.workspace.asRelativePath(uri), {
      source: webview.cspSource,
      style: resource('timeline.css'),
      script: resource('timeline.js'),
    });
  }

  async function reveal(row: unknown): Promise<void> {
    const range = typeof row === 'number' ? shown?.timeline.rows[row]?.range : undefined;
    if (!shown || !range) return;
    const { uri } = shown;
    const viewColumn =
      vscode.window.visibleTextEditors.find(({ document }) => document.uri.toString() === uri.toString())?.viewColumn ??
      vscode.ViewColumn.One;
    await vscode.window.showTextDocument(uri, {
      viewColumn,
      selection: server.client.protocol2CodeConverter.asRange(range),
    });
  }

  function createPanel(): vscode.WebviewPanel {
    const panel = vscode.window.createWebviewPanel('lockstep.timeline', TITLE, vscode.ViewColumn.Beside, {
      enableScripts: true,
      localResourceRoots: [media],
    });
    panel.webview.onDidReceiveMessage(reveal);
    panel.onDidDispose(() => (shown = undefined));
    return panel;
  }

  server.command('lockstep.showLockTimeline', async () => {
    const uri = vscode.window.activeTextEditor?.document.uri;
    const timeline = uri && (await fetchTimeline(uri));
    if (!uri || !timeline) throw new Error('Open a migration that Lockstep checks first.');
    const panel = shown?.panel ?? createPanel();
    draw(panel, uri, timeline);
    panel.reveal();
  });
  server.context.subscriptions.push(
    vscode.languages.onDidChangeDiagnostics(async ({ uris }) => {
      const before = shown;
      if (!before || !uris.some((uri) => uri.toString() === before.uri.toString())) return;
      const timeline = await fetchTimeline(before.uri);
      if (timeline && shown?.uri === before.uri) draw(before.panel, before.uri, timeline);
    }),
  );
}
