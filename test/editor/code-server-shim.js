// Stands in for the VS Code executable, so that @vscode/test-electron runs its suite in code-server.
import { format } from 'node:util';
import { startCodeServer } from '../../scripts/editor/code-server';
import { openPage } from './browser';

const TIME_LIMIT_MS = 300_000;
const flag = (name) => process.argv.find((argument) => argument.startsWith(`--${name}=`)).slice(name.length + 3);

const server = await startCodeServer({ runsTests: true });
const { page, close } = await openPage();
try {
  const finished = new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error('The editor suite gave no result in time.')), TIME_LIMIT_MS).unref();
    // The hooks that VS Code's own integration tests report through.
    page.exposeFunction('codeAutomationExit', resolve).catch(reject);
  });
  await page.exposeFunction('codeAutomationLog', (_, parts) => {
    const line = format(...parts);
    if (/^(?:\s|$|Error)/.test(line)) console.log(line);
  });
  const remote = (name) => [name, `vscode-remote://${server.host}${flag(name)}`];
  const payload = JSON.stringify([
    remote('extensionDevelopmentPath'),
    remote('extensionTestsPath'),
    ['skipWelcome', 'true'],
  ]);
  await page.goto(`http://${server.host}/?${new URLSearchParams({ workspace: process.argv[2], payload })}`);
  process.exitCode = (await Promise.race([finished, server.crashed])) === 0 ? 0 : 1;
} finally {
  await close();
  await server.stop();
}
