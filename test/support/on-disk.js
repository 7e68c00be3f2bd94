import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { onTestFinished } from 'vitest';

export function writeFiles(root, files) {
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
    fs.writeFileSync(path.join(root, name), content);
  }
}

/** A directory with these files, for the current test. With `seesPackages`, code in it can import what the checkout has installed. */
export function temporaryDirectory(files = {}, { seesPackages = false } = {}) {
  const root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-test-')));
  onTestFinished(() => fs.rmSync(root, { recursive: true, force: true }));
  writeFiles(root, files);
  if (seesPackages) fs.symlinkSync(path.resolve('node_modules'), path.join(root, 'node_modules'), 'junction');
  return root;
}

export function readFiles(root, encoding = 'utf8') {
  const names = fs
    .readdirSync(root, { recursive: true })
    .filter((name) => !name.startsWith('.git') && fs.lstatSync(path.join(root, name)).isFile());
  return Object.fromEntries(
    names.sort().map((name) => [name.replaceAll(path.sep, '/'), fs.readFileSync(path.join(root, name), encoding)]),
  );
}
