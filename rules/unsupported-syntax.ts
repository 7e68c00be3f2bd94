import type { Operation } from '../engine/locks/operation';
import type { Span } from '../engine/span';
import { mayHaveExtension } from '../engine/schema/typing/calls';
import { as } from '../engine/sql/ast';
import { newFunctionsIn, type Feature } from '../engine/sql/features';
import type { RuleContext } from './support/context';
import { defineFileRule } from './support/rule';

export const unsupportedSyntax = defineFileRule({
  id: 'unsupported-syntax',
  category: 'failure',
  checkFile(context) {
    const { simulation, operations, history } = context;
    const fromEffects = operations.flatMap(({ effect: { failure }, span }) =>
      failure?.kind === 'version' && !simulation.unsupported.some(({ feature }) => feature === failure.feature)
        ? [{ ...failure, span }]
        : [],
    );
    const isDefault = history.settings.pgVersion === undefined && history.versionFile === undefined;
    const target = isDefault
      ? `Lockstep assumes ${history.version}. Set "pgVersion" if you run another`
      : `this project runs ${history.version}`;
    const unparsed = simulation.problems.flatMap(({ needs, span }) =>
      needs && needs.since > history.version ? [{ ...needs, span }] : [],
    );
    const missing = [...simulation.unsupported, ...fromEffects, ...unparsed, ...missingExtensions(context)];
    return [
      ...missing
        .filter(({ feature }) => !isDefinedInHistory(context, feature))
        .map(({ feature, since, span }) => ({ span, message: `${feature} needs PostgreSQL ${since}, and ${target}.` })),
      ...operations
        .filter((operation) => history.version >= 18 && makesParentUnlogged(operation))
        .map(({ span }) => ({
          span,
          message:
            'From PostgreSQL 18 a partitioned table cannot be made logged or unlogged. Set that on each partition.',
        })),
    ];
  },
});

/** The text of the migrations up to this one. Only a finding in the making calls for it. */
function textsSoFar({ history, analysis }: RuleContext): string[] {
  const earlier = history.migrations.slice(0, history.positionOf(analysis.source.path) ?? history.migrations.length);
  return [...earlier.map(({ path }) => history.folder.peek(path)), analysis.source.text];
}

/** The catalog misses an aggregate, and a function in a schema that only the database's own search path has. */
function isDefinedInHistory(context: RuleContext, feature: string): boolean {
  const name = /^`(\w+)\(\)`$/.exec(feature)?.[1];
  if (name === undefined) return false;
  const definition = new RegExp(`\\b(?:create|replace)\\s+(?:aggregate|function)\\s+(?:\\S+\\.)?"?${name}\\b`, 'i');
  return textsSoFar(context).some((text) => definition.test(text));
}

/** An earlier migration that uses the function has run, and so shows that the extension is there. */
function missingExtensions(context: RuleContext): (Feature & { span: Span })[] {
  const { operations, history } = context;
  return operations.flatMap(({ site, span, catalog }, index) => {
    const { node } = site.parsed;
    if (!node || !site.isCertain || operations[index - 1]?.site === site) return [];
    const called = newFunctionsIn(node).find(({ since, extension }) => extension && since > history.version);
    if (!called?.extension) return [];
    const { name, extension, feature, since } = called;
    if (mayHaveExtension(catalog, extension) || history.target.isExternal?.(extension)) return [];
    const texts = textsSoFar(context).map((text) => text.toLowerCase());
    const isThere = texts.slice(0, -1).some((text) => text.includes(name));
    if (isThere || texts.length === 1 || isDefinedInHistory(context, feature)) return [];
    return [{ span, since, feature: `Without the extension ${extension}, ${feature}` }];
  });
}

function makesParentUnlogged({ change, table, site }: Operation): boolean {
  if (change.kind === 'set-storage') return change.setting === 'persistence' && table?.partitionKey !== undefined;
  const created = change.kind === 'create-table' ? as(site.parsed.node, 'CreateStmt') : undefined;
  return created?.partspec !== undefined && created.relation?.relpersistence === 'u';
}
