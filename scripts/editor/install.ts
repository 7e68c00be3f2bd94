// Installs a real VS Code for the browser (code-server) from npm, and Chromium from Debian. Both are kept between runs.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { findOnPath, installFromDebian } from '../lib/machine';

const CODE_SERVER = '4.139.1';
/** Only the editor runs on this Node. */
const NODE = '24.24.0';
const NATIVE_MODULES = ['@vscode/spdlog', '@vscode/native-watchdog'];

export interface Editor {
  readonly node: string;
  readonly codeServer: string;
}

export function installChromium(): string {
  const find = () => process.env.CHROMIUM ?? findOnPath('chromium', 'chromium-browser', 'google-chrome');
  if (!find()) installFromDebian(['chromium', 'fonts-dejavu-core']);
  const chromium = find();
  if (!chromium) throw new Error('Chromium is not on PATH. Set CHROMIUM to its executable.');
  return chromium;
}

function unpack(spec: string, directory: string): void {
  fs.mkdirSync(directory, { recursive: true });
  const archive = execFileSync('npm', ['pack', '--silent', spec], { cwd: directory, encoding: 'utf8' }).trim();
  execFileSync('tar', ['xzf', archive, '--strip-components=1'], { cwd: directory });
  fs.rmSync(path.join(directory, archive));
}

export function installEditor(): Editor {
  if (process.platform !== 'linux')
    throw new Error('The browser editor is set up only on Linux. Elsewhere, `npm start` opens desktop VS Code.');
  const home = path.join(
    process.env.XDG_CACHE_HOME ?? path.join(os.homedir(), '.cache'),
    'lockstep',
    `code-server-${CODE_SERVER}`,
  );
  const [nodeHome, codeServer, stamp] = [
    path.join(home, 'node'),
    path.join(home, 'code-server'),
    path.join(home, 'complete'),
  ];
  const editor = { node: path.join(nodeHome, 'bin', 'node'), codeServer };
  if (fs.existsSync(stamp)) return editor;

  console.log(`Installing code-server ${CODE_SERVER} (800 MB) in ${home}`);
  if (!['g++', 'make', 'python3'].every((tool) => findOnPath(tool))) installFromDebian(['g++', 'make', 'python3']);
  fs.rmSync(home, { recursive: true, force: true });
  unpack(`node-linux-${process.arch}@${NODE}`, nodeHome);
  unpack(`code-server@${CODE_SERVER}`, codeServer);
  // Install scripts would download binaries. The two native modules that matter are built against the editor's own Node.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(?:config_(?:local_)?prefix|package|lifecycle)/.test(name),
  );
  const env = {
    ...Object.fromEntries(inherited),
    PATH: `${path.dirname(editor.node)}${path.delimiter}${process.env.PATH ?? ''}`,
    npm_config_nodedir: nodeHome,
  };
  const npm = (directory: string, ...args: string[]) =>
    execFileSync('npm', [...args, '--loglevel=error'], {
      cwd: path.join(codeServer, directory),
      env,
      stdio: 'inherit',
    });
  for (const directory of ['.', 'lib/vscode', 'lib/vscode/extensions'])
    npm(directory, 'install', '--omit=dev', '--ignore-scripts', '--no-audit', '--no-fund');
  npm('lib/vscode', 'rebuild', ...NATIVE_MODULES);
  fs.writeFileSync(stamp, '');
  return editor;
}
