import { dollarQuote, quoteLiteral, type QualifiedName } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';

type Name = Required<QualifiedName>;

/** Reads the grants from the server, as many are made outside migrations. `alias` gets the rights of the column it stands for. */
export function copyAllGrants(
  context: PlanContext,
  from: Name,
  to: Name,
  alias?: { from: string; to: string },
  hasSameColumns = true,
): string {
  const { sql } = context;
  const source = `${quoteLiteral(context.qualified(from))}::regclass`;
  const target = quoteLiteral(context.qualified(to));
  const names = alias
    ? sql`unnest(CASE attname WHEN ${quoteLiteral(alias.from)} THEN ARRAY[attname::text, ${quoteLiteral(alias.to)}] ELSE ARRAY[attname::text] END)`
    : 'attname::text';
  const block = body([
    sql`DECLARE`,
    '  granted record;',
    sql`BEGIN`,
    sql`  FOR granted IN`,
    sql`    SELECT NULL AS column_name, rights.* FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner))) AS rights WHERE oid = ${source}`,
    hasSameColumns && sql`    UNION ALL`,
    hasSameColumns &&
      sql`    SELECT ${names}, rights.* FROM pg_attribute, aclexplode(attacl) AS rights WHERE attrelid = ${source} AND NOT attisdropped`,
    sql`  LOOP`,
    sql`    EXECUTE format('GRANT %s %s ON %s TO %s %s', granted.privilege_type, '(' || quote_ident(granted.column_name) || ')', ${target},`,
    sql`      CASE granted.grantee WHEN 0 THEN 'PUBLIC' ELSE granted.grantee::regrole::text END, CASE WHEN granted.is_grantable THEN 'WITH GRANT OPTION' END);`,
    sql`  END LOOP;`,
    sql`END`,
  ]);
  return sql`DO ${dollarQuote(block)}`;
}
