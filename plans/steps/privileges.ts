// Privileges are read from the server: many are given outside migrations, or come from default privileges.
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { indented, liveBlock, regclassOf, stopIfAny, type Name } from './live';

const roleOf = ({ sql }: PlanContext) => sql`CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END`;

const grant = (context: PlanContext, column: string, target: string) =>
  context.sql`string_agg(format('GRANT %s %s ON %s TO %s %s;', privilege_type, '(' || quote_ident(${column}) || ')', ${target}, ${roleOf(context)}, CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END), '')`;

/**
 * The lines of a SQL value: statements that leave `target` with the owner of `source`, and with no other role's
 * privileges. `source` is SQL for an oid and `target` for a name, which need not exist yet.
 */
export const withholdScript = (context: PlanContext, source: string, target: string): string[] => [
  context.sql`(SELECT format('ALTER TABLE %s OWNER TO %s;', ${target}, relowner::regrole) || format('REVOKE ALL ON %s FROM %s CASCADE;', ${target}, concat_ws(', ', 'PUBLIC', (`,
  context.sql`  SELECT string_agg(DISTINCT grantee::regrole::text, ', ') FROM (`,
  context.sql`    SELECT defaclacl FROM pg_default_acl UNION ALL SELECT relacl FROM pg_class WHERE oid = to_regclass(${target}) UNION ALL SELECT attacl FROM pg_attribute WHERE attrelid = to_regclass(${target})`,
  context.sql`  ) AS lists (acl), aclexplode(acl) WHERE grantee NOT IN (0, model.relowner)))) FROM pg_class AS model WHERE oid = ${source})`,
];

/** As `withholdScript`, and then the privileges of `source`, with those of the columns that both have. */
export const privilegesScript = (context: PlanContext, source: string, target: string): string[] => [
  ...withholdScript(context, source, target),
  context.sql`|| (SELECT coalesce(${grant(context, 'attname', target)}, '') FROM (`,
  context.sql`  SELECT NULL::name, relacl FROM pg_class WHERE oid = ${source} UNION ALL`,
  context.sql`  SELECT attname, attacl FROM pg_attribute WHERE attrelid = ${source} AND NOT attisdropped AND attname IN (SELECT attname FROM pg_attribute WHERE attrelid = to_regclass(${target}))`,
  context.sql`) AS lists (attname, acl), aclexplode(acl))`,
];

/** As `privilegesScript`, for a function that is made again. */
export const functionPrivilegesScript = (context: PlanContext, source: string, target: string): string[] => [
  context.sql`(SELECT concat(format('ALTER FUNCTION %s OWNER TO %s; REVOKE ALL ON FUNCTION %s FROM %s;', ${target}, proowner::regrole, ${target},`,
  context.sql`  concat_ws(', ', 'PUBLIC', (SELECT string_agg(DISTINCT grantee::regrole::text, ', ') FROM pg_default_acl, aclexplode(defaclacl) WHERE grantee NOT IN (0, proowner)))),`,
  context.sql`  (SELECT ${grant(context, 'NULL', `'FUNCTION ' || ${target}`)} FROM aclexplode(coalesce(proacl, acldefault('f', proowner))))`,
  context.sql`) FROM pg_proc WHERE oid = ${source})`,
];

/** The lines of a SQL value: statements that give a column exactly the privileges in `acl`. All are SQL values. */
export const columnPrivilegesScript = (
  context: PlanContext,
  acl: string,
  table: string,
  column: string,
  held: string,
): string[] => [
  context.sql`(SELECT string_agg(DISTINCT format('REVOKE ALL (%I) ON %s FROM %s CASCADE;', ${column}, ${table}, ${roleOf(context)}), '') FROM aclexplode(${held})),`,
  context.sql`(SELECT ${grant(context, column, table)} FROM aclexplode(${acl}))`,
];

/** A block that makes the owner and the privileges of `to` exactly those of `from`. */
export function copyPrivileges(context: PlanContext, from: Name, to: Name): string {
  const { sql } = context;
  const script = privilegesScript(context, regclassOf(context, from), `${regclassOf(context, to)}::text`);
  return liveBlock(context, [
    sql`DECLARE`,
    '  lockstep_sql text :=',
    `${indented(2, script).join('\n')};`,
    sql`BEGIN`,
    sql`  EXECUTE lockstep_sql;`,
    sql`END`,
  ]);
}

/** A block that stops unless both have the same privileges, leaving out one column. */
export function requireSamePrivileges(context: PlanContext, view: Name, table: Name, except: string): string {
  const { sql } = context;
  const both = [view, table].map((name) => regclassOf(context, name)).join(', ');
  return stopIfAny(
    context,
    [
      sql`SELECT FROM (`,
      sql`  SELECT oid, NULL::name, coalesce(relacl, acldefault('r', relowner)) FROM pg_class WHERE oid IN (${both}) UNION ALL`,
      sql`  SELECT attrelid, attname, attacl FROM pg_attribute WHERE attrelid IN (${both}) AND attname <> ${quoteLiteral(except)} AND NOT attisdropped`,
      sql`) AS lists (rel, attname, acl), aclexplode(acl)`,
      sql`GROUP BY attname, grantee, privilege_type, is_grantable HAVING count(DISTINCT rel) = 1`,
    ],
    `The privileges of the view ${view.name} and of its table ${table.name} differ, and only the table's will stay. Grant or revoke the same on both, and run this migration again.`,
  );
}

/** A block that gives a column the privileges of another, which do not come with the table's. */
export function copyColumnPrivileges(context: PlanContext, table: Name, from: string, to: string): string {
  const { sql } = context;
  const script = columnPrivilegesScript(
    context,
    'original.attacl',
    'attrelid::regclass',
    'heir.attname',
    'heir.attacl',
  );
  return liveBlock(context, [
    sql`DECLARE`,
    '  lockstep_sql text;',
    sql`BEGIN`,
    sql`  SELECT concat(`,
    ...indented(2, script),
    sql`  ) INTO lockstep_sql FROM pg_attribute AS original JOIN pg_attribute AS heir USING (attrelid)`,
    sql`  WHERE attrelid = ${regclassOf(context, table)} AND original.attname = ${quoteLiteral(from)} AND heir.attname = ${quoteLiteral(to)};`,
    sql`  EXECUTE lockstep_sql;`,
    sql`END`,
  ]);
}
