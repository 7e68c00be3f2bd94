import path from 'node:path';
import { runCli } from '../../cli/program';

/** Runs the command line in this process. */
export async function lockstep(cwd, args, input = '') {
  const result = { out: '', err: '' };
  const status = await runCli(Array.isArray(args) ? args : args.split(' '), {
    cwd,
    installation: path.resolve('.'),
    usesColour: false,
    out: (text) => (result.out += text),
    err: (text) => (result.err += text),
    readInput: async () => Buffer.from(input),
  });
  return { ...result, status };
}

export async function findingsIn(cwd, ...args) {
  return JSON.parse((await lockstep(cwd, ['check', '--format', 'json', ...args])).out).findings;
}
