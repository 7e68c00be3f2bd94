import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { installEditor } from './install';

const SETTINGS = {
  'telemetry.telemetryLevel': 'off',
  'update.mode': 'none',
  'extensions.autoCheckUpdates': false,
  'extensions.autoUpdate': false,
  'extensions.ignoreRecommendations': true,
  'workbench.enableExperiments': false,
  'workbench.startupEditor': 'none',
  'workbench.tips.enabled': false,
  'workbench.secondarySideBar.defaultVisibility': 'hidden',
  'workbench.welcomePage.walkthroughs.openOnInstall': false,
  'json.schemaDownload.enable': false,
  'npm.fetchOnlinePackageInfo': false,
  'typescript.disableAutomaticTypeAcquisition': true,
  'chat.disableAIFeatures': true,
  'remote.autoForwardPorts': false,
  'editor.minimap.enabled': false,
  'security.workspace.trust.startupPrompt': 'never',
  // As on the desktop.
  'files.autoSave': 'off',
};

export interface CodeServerOptions {
  /** Installed into the fresh profile. */
  readonly vsix?: string;
  /** Lets a page start an extension test suite. It also hides notifications. */
  readonly runsTests?: boolean;
  /** Without a password anyone on this machine could open a terminal in it. */
  readonly password?: string;
  readonly isRestricted?: boolean;
}

export interface CodeServer {
  readonly host: string;
  /** Rejects when the extension host dies, which a test suite cannot report itself. */
  readonly crashed: Promise<never>;
  stop(): Promise<void>;
}

/** Starts code-server on loopback with a throwaway profile. */
export async function startCodeServer({
  vsix,
  runsTests,
  password,
  isRestricted,
}: CodeServerOptions): Promise<CodeServer> {
  const { node, codeServer } = installEditor();
  const profile = fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-editor-'));
  const inProfile = (...parts: string[]) => path.join(profile, ...parts);
  fs.mkdirSync(inProfile('data', 'User'), { recursive: true });
  fs.writeFileSync(inProfile('data', 'User', 'settings.json'), JSON.stringify(SETTINGS));
  fs.writeFileSync(inProfile('config.yaml'), password ? `auth: password\npassword: "${password}"\n` : 'auth: none\n');
  // A bare environment: variables such as PORT would override the flags.
  const env = { PATH: process.env.PATH, HOME: profile, EXTENSIONS_GALLERY: '{}' };
  const base = [
    codeServer,
    '--config',
    inProfile('config.yaml'),
    '--user-data-dir',
    inProfile('data'),
    '--extensions-dir',
    inProfile('extensions'),
  ];
  if (vsix) execFileSync(node, [...base, '--install-extension', path.resolve(vsix)], { env, stdio: 'pipe' });

  const flags = [
    ...[
      '--bind-addr',
      '127.0.0.1:0',
      '--disable-telemetry',
      '--disable-update-check',
      '--disable-proxy',
      '--disable-getting-started-override',
    ],
    ...(isRestricted ? [] : ['--disable-workspace-trust']),
    ...(runsTests ? ['--vscode-option', 'enable-smoke-test-driver'] : []),
  ];
  const server = spawn(node, [...base, ...flags], { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  let log = '';
  const whenLogged = (pattern: RegExp) =>
    new Promise<string>((resolve) => {
      for (const stream of [server.stdout, server.stderr]) {
        stream.on('data', () => {
          const found = pattern.exec(log)?.[1];
          if (found) resolve(found);
        });
      }
    });
  for (const stream of [server.stdout, server.stderr]) stream.on('data', (chunk: Buffer) => (log += chunk.toString()));
  const exited = once(server, 'exit');
  const crashed = Promise.race([exited, whenLogged(/(Extension Host Process exited with code: [1-9])/)]).then(() => {
    throw new Error(`The editor stopped:\n${log}`);
  });
  const host = await Promise.race([whenLogged(/listening on http:\/\/(127\.0\.0\.1:\d+)/), crashed]);
  return {
    host,
    crashed,
    async stop() {
      // Its own process group holds the extension hosts and the language server too.
      if (server.pid && server.exitCode === null && server.signalCode === null) process.kill(-server.pid, 'SIGKILL');
      await exited;
      fs.rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
