import type { Operation } from '../engine/locks/operation';
import type { RuleContext } from './support/context';
import { defineFileRule } from './support/rule';

const setsPath = (operation: Operation): operation is Operation<'set'> =>
  operation.change.kind === 'set' && (operation.change.name ?? 'search_path') === 'search_path';

/** The setting that is in force when the runner writes its record. */
function lastSetting({ operations, simulation }: RuleContext, isInTransaction: boolean): Operation<'set'> | undefined {
  const { statements, transaction } = simulation.script;
  const last = operations.at(-1);
  const lastTransaction = isInTransaction && transaction !== 'none' ? last?.transaction : undefined;
  const setting = operations
    .filter(setsPath)
    // A function may well have a search_path of its own, which ends with the call.
    .filter(({ site }) => !site.isNested || site.statement.parsed.body)
    .findLast(({ change, transaction: own }) => !change.isLocal || own === lastTransaction);
  if (!setting) return undefined;
  const later = statements.slice(statements.indexOf(setting.site.statement) + 1);
  const mayRestore = later.some(({ parsed }) =>
    /set_config\W+search_path\W*?,\s*[^'\s]|^discard\s+all/i.test(parsed.text),
  );
  return mayRestore || simulation.problems.length ? undefined : setting;
}

export const lostSearchPath = defineFileRule({
  id: 'lost-search-path',
  category: 'failure',
  checkFile(context) {
    const { runner, folder } = context.history;
    if (!context.operations.some(setsPath)) return [];
    const record = runner.unqualifiedRecord?.(folder);
    const setting = record && lastSetting(context, record.isInTransaction);
    if (!record || !setting?.change.values || setting.site.parsed.text.includes('${')) return [];
    const { change, site, catalog, span } = setting;
    const schemas = (change.values ?? []).filter((schema) => !['', 'pg_catalog', 'pg_temp'].includes(schema));
    if (schemas.includes('public')) return [];
    // The connection may name another schema, in which case the runner's table is there.
    const isInPublic = !schemas.length || catalog.relations().some(({ schema }) => schema === 'public');
    const isNewSchema = /\bcreate\s+schema\b/i.test(context.analysis.source.text);
    const isSure = !site.isGuarded && (isInPublic || isNewSchema);
    return [
      {
        span,
        severity: isSure ? undefined : 'warning',
        message: `This search_path is still set when ${runner.title} records the migration, so it ${isSure ? 'cannot' : 'may not'} find its table \`${record.table}\`, and the run fails. End the migration with \`RESET search_path\`.`,
      },
    ];
  },
});
