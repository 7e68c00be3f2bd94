// Runs a generated script as its own process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { transformSync } from 'esbuild';
import { expect, onTestFinished } from 'vitest';
import { temporaryDirectory } from '../../support/on-disk';
import { TestProject } from '../../support/project';

/** The text of a newly generated script. `files` are others that the project has. */
export function generatedSource(schema, id, answers, files = {}) {
  const written = new TestProject({ 'migrations/001_base.sql': schema, ...files }).generate(id, answers).all();
  return Object.entries(written).find(([name]) => name.endsWith('.ts') && !(name in files))[1];
}

/** Gives a function that starts the script with arguments. Its `with` gives one that has more in its environment. */
export function runnable(source, env) {
  const root = temporaryDirectory(
    { 'script.cjs': transformSync(source, { loader: 'ts', format: 'cjs' }).code },
    { seesPackages: true },
  );
  const starter =
    (more) =>
    (...args) => {
      const child = spawn(process.execPath, [path.join(root, 'script.cjs'), ...args], {
        // Nothing here uses TLS, and reading certificates would double the time that Node takes to start.
        env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env, ...more },
      });
      onTestFinished(() => child.kill('SIGKILL'));
      const run = { child, output: '' };
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (run.output += chunk));
      run.ended = once(child, 'close').then(([status]) => ({ status, output: run.output }));
      return run;
    };
  return Object.assign(starter({}), { with: starter });
}

export const generatedScript = (schema, id, answers, env, config = '{}') =>
  runnable(generatedSource(schema, id, answers, { 'lockstep.config.json': config }), env);

/** What a run that ends so must match. */
export const ending = (status, text) => ({
  status,
  output: typeof text === 'string' ? expect.stringContaining(text) : expect.stringMatching(text),
});

export const urlAs = (role, { name, port }) => `postgres://${role}:secret@127.0.0.1:${port}/${name}`;
