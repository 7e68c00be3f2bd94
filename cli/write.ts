// Writes a set of changes, all or none.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { messageOf, UserError } from '../engine/errors';
import { disk } from '../engine/files/disk';
import { detectEncoding, encode } from '../engine/files/encoding';
import type { Overlay } from '../engine/files/file-system';
import { formatDiff } from '../plans/write/diff';
import { displayPath, type Host } from './host';

/** Through a temporary file, so that a full disk cannot leave half a migration. */
function replaceFile(file: string, bytes: Buffer): void {
  const target = fs.realpathSync(file);
  fs.accessSync(target, fs.constants.W_OK);
  const temporary = path.join(path.dirname(target), `.lockstep-${randomUUID()}`);
  try {
    fs.writeFileSync(temporary, bytes, { mode: fs.statSync(target).mode });
    fs.renameSync(temporary, target);
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}

export function writeAll({ texts }: Overlay): void {
  const undos: (() => void)[] = [];
  const planned = [...texts].map(([file, text]) => ({
    file,
    text,
    old: disk.read(file) === undefined ? undefined : fs.readFileSync(file),
  }));
  try {
    // New files first: if the process dies, no statement has left its file without arriving in another.
    for (const { file, text, old } of planned.sort((a, b) => Number(Boolean(a.old)) - Number(Boolean(b.old)))) {
      if (old) {
        if (text === null) fs.rmSync(file);
        else replaceFile(file, encode(text, detectEncoding(old)));
        undos.push(() => {
          fs.writeFileSync(file, old);
        });
      } else if (text !== null) {
        const created = fs.mkdirSync(path.dirname(file), { recursive: true });
        if (created)
          undos.push(() => {
            fs.rmSync(created, { recursive: true });
          });
        const handle = fs.openSync(file, 'wx');
        undos.push(() => {
          fs.rmSync(file);
        });
        try {
          fs.writeFileSync(handle, encode(text, encodingForNewFiles(planned, text)));
        } finally {
          fs.closeSync(handle);
        }
      }
    }
  } catch (error) {
    for (const undo of undos.reverse()) undo();
    throw new UserError(`Nothing was written: ${messageOf(error)}`, { cause: error });
  }
}

/** Text that moves out of a single-byte file must keep its bytes. Otherwise plain UTF-8, which every runner reads. */
function encodingForNewFiles(planned: readonly { old?: Buffer }[], text: string) {
  return /^[\0-\xff]*$/.test(text) && planned.some(({ old }) => old && detectEncoding(old) === 'latin1')
    ? 'latin1'
    : 'utf8';
}

/** Prints the diff, or writes the files and lists them. */
export function deliver(host: Host, changes: Overlay, isDryRun = false): void {
  if (isDryRun) {
    host.out(formatDiff(disk, changes, host.cwd));
    return;
  }
  const lines = [...changes.texts].map(
    ([file, text]) =>
      `${text === null ? 'removed' : disk.read(file) === undefined ? 'created' : 'changed'} ${displayPath(host, file)}\n`,
  );
  writeAll(changes);
  host.out(lines.join(''));
}
