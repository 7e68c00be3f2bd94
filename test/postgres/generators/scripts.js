// Runs a generated script as its own process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { transformSync } from 'esbuild';
import { onTestFinished } from 'vitest';
import { temporaryDirectory } from '../../support/on-disk';
import { TestProject } from '../../support/project';

export function generatedScript(schema, id, answers, env, config = '{}') {
  const files = new TestProject({ 'migrations/001_base.sql': schema, 'lockstep.config.json': config })
    .generate(id, answers)
    .all();
  const [, source] = Object.entries(files).find(([name]) => name.endsWith('.ts'));
  const root = temporaryDirectory(
    { 'script.cjs': transformSync(source, { loader: 'ts', format: 'cjs' }).code },
    { seesPackages: true },
  );
  return (...args) => {
    const child = spawn(process.execPath, [path.join(root, 'script.cjs'), ...args], {
      env: { ...process.env, ...env },
    });
    onTestFinished(() => child.kill('SIGKILL'));
    const run = { child, output: '' };
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (run.output += chunk));
    run.ended = once(child, 'close').then(([status]) => ({ status, output: run.output }));
    return run;
  };
}
