import fs from 'node:fs';
import path from 'node:path';
import { findOnPath } from '../lib/machine';

const MAC_COMMAND = '/Applications/Visual Studio Code.app/Contents/Resources/app/bin/code';

/** The `code` command of an installed desktop VS Code, and the program behind it. */
export function findDesktop(): { command: string; executable: string } | undefined {
  const command =
    findOnPath(process.platform === 'win32' ? 'code.cmd' : 'code') ??
    (fs.existsSync(MAC_COMMAND) ? MAC_COMMAND : undefined);
  const hasDisplay = process.platform !== 'linux' || (process.env.DISPLAY ?? process.env.WAYLAND_DISPLAY) !== undefined;
  if (!command || !hasDisplay) return undefined;
  const bin = path.dirname(fs.realpathSync(command));
  const executable = ['../code', '../Code.exe', '../../../MacOS/Code', '../../../MacOS/Electron']
    .map((relative) => path.resolve(bin, relative))
    .find((file) => fs.existsSync(file));
  return executable === undefined ? undefined : { command, executable };
}
