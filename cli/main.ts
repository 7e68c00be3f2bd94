import path from 'node:path';
import { runCli } from './program';

// A reader such as `head` may close the pipe early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

void runCli(process.argv.slice(2), {
  cwd: process.cwd(),
  installation: path.dirname(__dirname),
  usesColour: process.stdout.isTTY && !process.env.NO_COLOR,
  out: (text) => process.stdout.write(text),
  err: (text) => process.stderr.write(text),
  readInput: async () => Buffer.concat((await process.stdin.toArray()) as Buffer[]),
}).then((status) => {
  process.exitCode = status;
});
