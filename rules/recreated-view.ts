import type { Grant } from '../engine/changes/change';
import { groupBy } from '../engine/collections';
import type { Operation } from '../engine/locks/operation';
import { named as find, type Relation } from '../engine/schema/model';
import type { TextEdit } from '../engine/span';
import { quoteName } from '../engine/sql/identifiers';
import { Tokens } from '../engine/sql/tokens';
import type { RuleContext } from './support/context';
import { listOf, named } from './support/phrases';
import { defineRule } from './support/rule';
import { insertAfter, isEditable, sqlName } from './support/suggestions';

const OPTION_HARMS: Partial<Record<string, string>> = {
  security_invoker: "it reads with its owner's rights, past the caller's row security",
  security_barrier: "a caller's function can see the rows that it hides",
};
/** Supabase's own default privileges give these roles every new view in `public`. */
const PLATFORM_ROLES = ['anon', 'authenticated', 'service_role', 'postgres'];

export const recreatedView = defineRule({
  id: 'recreated-view',
  category: 'breaking',
  on: ['create-from-query', 'rename-relation'],
  check(operation, context) {
    const name = nameGivenBy(operation);
    const [old, view] = [context.analysis.before, context.simulation.catalog].map(
      (catalog) => name && catalog.find(name),
    );
    if (!old?.kind.endsWith('view') || !view?.kind.endsWith('view') || operation.effect.failure) return;
    const options = Object.keys(OPTION_HARMS).filter(
      (option) => view.kind === 'view' && old.viewOptions?.[option] && !(option in (view.viewOptions ?? {})),
    );
    const grants = old.id === view.id ? [] : lostGrants(old, view, context);
    if (!options.length && !grants.length) return;
    const last = context.operations.findLast((other) => isSameName(nameGivenBy(other), view));
    if (last !== operation || context.isFollowedByUnread(operation)) return;

    const roles = [...new Set(grants.map(({ grantee }) => `\`${grantee}\``))];
    const losses = [
      ...options.map((option) => `\`${option}\`, so ${OPTION_HARMS[option] ?? ''}`),
      ...(roles.length ? [`its grants, so ${listOf(roles)} will be denied`] : []),
    ];
    return {
      message: `${old.id === view.id ? 'Replaced' : 'Created again'}, ${named(view)} loses ${losses.join('; and ')}. Restore that in this migration.`,
      suggestions: isEditable(operation)
        ? [{ title: 'Restore what the view had', edits: restoring(operation, view, options, grants, context) }]
        : [],
    };
  },
});

function nameGivenBy({ change, catalog, table }: Operation): Pick<Relation, 'schema' | 'name'> | undefined {
  if (change.kind === 'rename-relation' && table)
    return { schema: change.to.schema ?? table.schema, name: change.to.name ?? table.name };
  if (change.kind !== 'create-from-query' || change.persistence === 't') return undefined;
  return { schema: catalog.schemaFor(change.table), name: change.table.name };
}

const isSameName = (name: ReturnType<typeof nameGivenBy>, view: Relation) =>
  name?.name === view.name && name.schema === view.schema;

function lostGrants(old: Relation, view: Relation, { simulation, history, operations }: RuleContext): Grant[] {
  if (!old.grants.length) return [];
  const grantsAtRunTime = simulation.script.statements.some(
    ({ parsed }) => parsed.body && /\bexecute\b[^;]*\bgrant\b/i.test(parsed.text),
  );
  if (grantsAtRunTime) return [];
  const revoked = operations.flatMap(({ change }) =>
    change.kind === 'grant' && change.isRevoke && change.tables.some(({ name }) => name === view.name)
      ? change.grants
      : [],
  );
  const provided = [
    ...simulation.catalog.defaultGrantees,
    ...(history.runner.id === 'supabase' && view.schema === 'public' ? PLATFORM_ROLES : []),
    quoteName(view.properties?.owner ?? ''),
    'CURRENT_USER',
  ];
  // Whoever gives a role its rights by hand has decided which it should have.
  const isDecided = ({ grantee, privilege }: Grant) =>
    revoked.some((other) => other.grantee === grantee && [privilege, 'ALL'].includes(other.privilege)) ||
    view.grants.some(
      (other) =>
        [grantee, 'PUBLIC'].includes(other.grantee) &&
        (privilege === 'ALL' || [privilege, 'ALL'].includes(other.privilege)),
    );
  return old.grants.filter(
    (grant) =>
      !provided.some((role) => role === grant.grantee || role === 'PUBLIC') &&
      !isDecided(grant) &&
      (grant.column === undefined || find(view.columns, grant.column)),
  );
}

function restoring(
  operation: Operation,
  view: Relation,
  options: readonly string[],
  grants: readonly Grant[],
  context: RuleContext,
): TextEdit[] {
  const settings = options.map((option) => `${option} = true`).join(', ');
  // In the definition itself, there is no moment without them.
  const isInline = settings !== '' && operation.change.kind === 'create-from-query' && !operation.site.isNested;
  const byRole = groupBy(
    grants,
    ({ grantee, withGrantOption }) => grantee + (withGrantOption ? ' WITH GRANT OPTION' : ''),
  );
  const privilegeOf = ({ privilege, column }: Grant) =>
    column === undefined ? privilege : `${privilege} (${quoteName(column)})`;
  const statements = [
    ...(settings && !isInline ? [`ALTER VIEW ${sqlName(view)} SET (${settings})`] : []),
    ...[...byRole].flatMap(([role, own]) => {
      // ALL cannot stand in a list.
      const lists = groupBy(own, (grant) => (grant.privilege === 'ALL' ? privilegeOf(grant) : ''));
      return [...lists.values()].map(
        (list) => `GRANT ${list.map(privilegeOf).join(', ')} ON ${sqlName(view)} TO ${role}`,
      );
    }),
  ];
  return [
    ...(isInline ? [withOptions(operation, settings)] : []),
    ...(statements.length ? [insertAfter(operation, context, statements)] : []),
  ];
}

function withOptions({ site }: Operation, settings: string): TextEdit {
  const tokens = new Tokens(site.parsed.text);
  const at = tokens.find(['with', 'as']);
  const hasList = tokens.word(at) === 'with';
  const { start } = tokens.span(hasList ? at + 2 : at);
  return { ...site.locate({ start, end: start }), text: hasList ? `${settings}, ` : `WITH (${settings}) ` };
}
