import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { messageOf, UserError } from '../engine/errors';
import { SEVERITIES } from '../engine/project/settings';
import { parseVersion } from '../engine/project/version';
import { RUNNER_IDS } from '../engine/runners/runner';
import { loadParser } from '../engine/sql/parser';
import { version } from '../package.json';
import { GENERATORS } from '../plans/generators';
import { runCheck, type CheckOptions } from './check';
import { runExplain } from './explain';
import { runFix, type FixOptions } from './fix';
import { FORMATS } from './formats';
import { runGenerate, runPromote, type FolderOptions } from './generate';
import { EXIT, type Host } from './host';
import { runInit } from './init';

function versionArgument(text: string): number {
  const parsed = parseVersion(text);
  if (parsed === undefined) throw new InvalidArgumentError('Lockstep knows 9.6 and 10 to 19.');
  return parsed;
}

const targeting = (command: Command) =>
  command
    .addOption(new Option('--runner <id>', 'the migration runner (default: detected)').choices(RUNNER_IDS))
    .option('--pg-version <major>', 'the PostgreSQL version (default: detected, else 15)', versionArgument);

const writing = (command: Command) => targeting(command).option('--dry-run', 'print a diff and write nothing');

const inFolder = (command: Command) =>
  writing(command).option('--dir <migrations>', 'the migration folder (default: the only one found)');

const failOn = () =>
  new Option('--fail-on <severity>', 'the lowest severity that gives exit status 1')
    .choices([...SEVERITIES, 'never'])
    .default('error');

const camelCase = (key: string) => key.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase());

/** Returns the exit status. */
export async function runCli(argv: readonly string[], host: Host): Promise<number> {
  let status: number = EXIT.clean;
  const run = async (action: () => number | Promise<number>) => {
    await loadParser();
    status = await action();
  };
  const program = new Command('lockstep')
    .description('Finds PostgreSQL migrations that lock, fail or lose data, and rewrites them into safe steps.')
    .version(version)
    .exitOverride()
    .configureOutput({
      writeOut: (text) => {
        host.out(text);
      },
      writeErr: (text) => {
        host.err(text);
      },
    });

  targeting(
    program
      .command('check')
      .description('report on migrations')
      .argument('[path...]', 'files or folders, or - for standard input (default: .)'),
  )
    .addOption(new Option('--format <format>', 'how to print findings').choices(Object.keys(FORMATS)).default('text'))
    .addOption(failOn())
    .option('--since <git-ref>', 'only migrations added or changed since the branch left this ref')
    .option('--stdin-filename <path>', 'read standard input as this file, with the migrations beside it as history')
    .option('--down', 'check down migrations too')
    .action((paths: string[], options: CheckOptions) => run(() => runCheck(host, paths, options)));

  writing(
    program.command('fix').description('rewrite migrations into safe steps').argument('[path...]', 'files or folders'),
  )
    .option('--rule <id...>', "only these rules' findings, including fixes that change what a migration means")
    .option('--value <sql>', 'the value for a fix that backfills NULLs or adds a default')
    .option('--force', 'also rewrite migrations that are already on the default branch')
    .addOption(failOn())
    .action((paths: string[], options: FixOptions) => run(() => runFix(host, paths, options)));

  const generate = program.command('generate').description('write the steps of a change that takes several deploys');
  for (const generator of GENERATORS) {
    const command = inFolder(generate.command(generator.id).description(generator.summary));
    const required = generator.inputs.filter((input) => !input.isOptional);
    for (const { key, prompt, isOptional } of generator.inputs) {
      const description = prompt.charAt(0).toLowerCase() + prompt.slice(1);
      if (isOptional) command.option(`--${key} <value>`, description);
      else command.argument(`<${key}>`, description);
    }
    command.action(() => {
      const options = command.opts<FolderOptions & Record<string, string | undefined>>();
      const answers = Object.fromEntries(
        generator.inputs.map((input) => [
          input.key,
          input.isOptional ? options[camelCase(input.key)] : command.args[required.indexOf(input)],
        ]),
      );
      return run(() => runGenerate(host, generator, answers, options));
    });
  }

  inFolder(
    program
      .command('promote')
      .description('move the next held step into the migrations')
      .argument('[file]', 'a held step (default: the first)'),
  ).action((file: string | undefined, options: FolderOptions) => run(() => runPromote(host, file, options)));
  program
    .command('init')
    .description('write lockstep.config.json, so that only new migrations are checked')
    .action(() => run(() => runInit(host)));
  program
    .command('explain')
    .description('print the page of a rule, or list the rules')
    .argument('[rule]')
    .action((rule?: string) => run(() => runExplain(host, rule)));
  program
    .command('lsp')
    .description('run the language server')
    .option('--stdio', 'talk over standard input and output (the default)')
    .option('--clientProcessId <pid>', 'exit when this process does')
    .action(async () => {
      (await import('../server/server')).serveOnStdio(host.installation);
    });

  try {
    await program.parseAsync(argv, { from: 'user' });
    return status;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.clean : EXIT.couldNotRun;
    const isExpected = error instanceof UserError || (error instanceof Error && 'syscall' in error);
    host.err(
      `lockstep: ${isExpected || !(error instanceof Error) ? messageOf(error) : `internal error: ${error.stack ?? error.message}`}\n`,
    );
    return EXIT.couldNotRun;
  }
}
