// Triggers that go by their table's name, which they get as TG_TABLE_NAME.
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, type Relation } from '../../engine/schema/model';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { regclassOf, stopIfAny } from './live';

const READS_NAME = /tg_(table_name|relname)/i;

export const triggersReadingName = (catalog: Catalog, { attachments }: Relation): string[] =>
  attachments
    .filter(({ routine }) => routine && catalog.findRoutines(routine).some(({ body }) => READS_NAME.test(body)))
    .map(({ name }) => name);

export const caveatsOnNewName = (catalog: Catalog, table: Relation): string[] =>
  triggersReadingName(catalog, table).map(
    (name) =>
      `Trigger \`${name}\` reads TG_TABLE_NAME, which changes with the name of \`${labelOf(table)}\`. Make it work with both names first.`,
  );

export const requireNoneReadingName = (context: PlanContext, table: Relation): string =>
  stopIfAny(
    context,
    [
      context.sql`SELECT FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid`,
      context.sql`WHERE tgrelid = ${regclassOf(context, table)} AND prosrc ~* ${quoteLiteral(READS_NAME.source)}`,
    ],
    'A trigger reads TG_TABLE_NAME, and an alias view gives the table another name for a while. Use dual write.',
  );
