// The shape of lockstep.config.json. The JSON schema for editors is generated from this.
import * as v from 'valibot';
import { RUNNER_IDS } from '../runners/runner';
import { CUSTOM_OPERATIONS, SEVERITIES } from './settings';
import { VERSIONS } from './version';

export const CONFIG_FORMAT = 1;

const optional = <Schema extends v.GenericSchema>(schema: Schema, text: string) =>
  v.exactOptional(v.pipe(schema, v.description(text)));

const text = v.pipe(v.string(), v.nonEmpty());
const count = (least: number) => v.pipe(v.number(), v.integer(), v.minValue(least));
const level = v.picklist([...SEVERITIES, 'off']);

const folderKeys = {
  runner: optional(v.picklist(RUNNER_IDS), 'The tool that runs the migrations. Detected by default.'),
  pgVersion: optional(
    v.picklist(VERSIONS),
    'The major version of PostgreSQL in production. Detected by default, else 15.',
  ),
  startAfter: optional(text, 'This migration and those before it are read as history, but not checked.'),
  schema: optional(text, 'A pg_dump --schema-only of the database before the first migration.'),
};

const ruleOptions = v.strictObject({
  severity: optional(level, 'How loudly it reports.'),
  startAfter: optional(text, 'It leaves this migration and those before it alone.'),
  message: optional(text, 'Shown in place of its own message.'),
});

export const configSchema = (ruleIds: readonly string[]) =>
  v.strictObject({
    $schema: v.exactOptional(v.string()),
    version: optional(v.literal(CONFIG_FORMAT), 'The format of this file.'),
    ...folderKeys,
    base: optional(
      v.pipe(v.string(), v.regex(/^[^-\s]\S*$/, 'Expected a git ref such as "origin/main"')),
      "The git ref whose migrations are merged, and so not rewritten. By default, the remote's default branch.",
    ),
    migrations: optional(
      v.array(v.strictObject({ path: text, ...folderKeys })),
      'Settings for single folders. Paths are relative to this file.',
    ),
    rules: optional(
      v.strictObject(Object.fromEntries(ruleIds.map((id) => [id, v.exactOptional(v.union([level, ruleOptions]))]))),
      'A severity, "off", or options, by rule id.',
    ),
    smallTables: optional(v.array(text), 'Globs of tables so small that a scan or rewrite does no harm.'),
    external: optional(
      v.array(text),
      'Globs of what is made outside migrations, such as "audit.*", "users.legacy_*" or "citext".',
    ),
    checkDown: optional(v.boolean(), 'Check down migrations too.'),
    roleTimeouts: optional(
      v.strictObject({ lock: v.exactOptional(v.boolean()), statement: v.exactOptional(v.boolean()) }),
      'Timeouts that the migration role has already.',
    ),
    steps: optional(
      v.strictObject({
        lockTimeout: optional(
          v.pipe(v.string(), v.regex(/^[1-9]\d*\s?(?:ms|s|min)$/, 'Expected a duration such as "5s" or "500ms"')),
          'How long a step waits for a strong lock.',
        ),
        retries: optional(count(1), 'How often the retry fix tries again.'),
        batchSize: optional(v.pipe(count(1), v.maxValue(100_000)), 'Rows in each batch of a backfill.'),
        batchPauseMs: optional(count(0), 'The pause between batches, in milliseconds.'),
        analyzeAfterIndex: optional(v.boolean(), 'Follow each generated index with ANALYZE.'),
      }),
      'The numbers in generated steps.',
    ),
    ignore: optional(v.array(text), 'Globs of files that are not checked. They still count as history.'),
    customChecks: optional(
      v.array(
        v.strictObject({
          id: v.exactOptional(v.pipe(v.string(), v.regex(/^[\w-]+$/, 'Expected letters, digits and hyphens'))),
          operation: v.picklist(CUSTOM_OPERATIONS),
          table: optional(text, 'A glob. By default, any table.'),
          message: text,
          severity: v.exactOptional(v.picklist(SEVERITIES)),
        }),
      ),
      "Your team's own rules.",
    ),
  });

export type Config = v.InferOutput<ReturnType<typeof configSchema>>;
