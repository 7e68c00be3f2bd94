import fs from 'node:fs';
import path from 'node:path';
import { UserError } from '../engine/errors';
import { CONFIG_FILE } from '../engine/project/configuration';
import { disk } from '../engine/files/disk';
import { Overlay } from '../engine/files/file-system';
import { starterConfig } from '../engine/project/starter-config';
import { EXIT, type Host } from './host';
import { openWorkspace } from './targets';
import { deliver } from './write';

export function runInit(host: Host): number {
  const file = path.join(host.cwd, CONFIG_FILE);
  if (fs.existsSync(file)) throw new UserError(`${CONFIG_FILE} exists already.`);
  const histories = [...openWorkspace(disk, {}).discover(host.cwd)].map(({ history }) => history);
  deliver(
    host,
    new Overlay(disk).apply([
      { kind: 'create', path: file, text: starterConfig(host.cwd, [...new Set(histories)], true) },
    ]),
  );
  return EXIT.clean;
}
