// The down of a swap, which converts the columns back under a lock.
import { labelOf, type Relation } from '../../engine/schema/model';
import { foreignKeysTo, sequencesOwnedBy } from '../../engine/schema/relationships';
import { castBetween, familyOfType, typeToSql } from '../../engine/schema/types';
import { columnOf, withoutCasts } from '../../engine/sql/ast';
import type { PlanContext } from '../context';
import { collationOf } from './column-copy';
import { addKeyAgain, dropConstraint } from './constraint';
import { refusal, runLeftScripts } from './live';
import { recompileFunctions } from './recompile';
import { SET_ASIDE, setAside } from './set-aside';
import type { Retyping, Shadow } from './shadows';

/** For where the user's down does not say. A cast is undone by a cast, and anything else is not guessed. */
export function wayBack(
  context: PlanContext,
  { before, after, isTypeAlone, isGenerated }: Retyping,
  shadows: readonly Shadow[],
  locked: readonly Relation[],
): string {
  const { sql, alter } = context;
  const computed = shadows.find(({ expressions, old }) =>
    expressions.some((node) => columnOf(withoutCasts(node)) !== old.name),
  );
  const unknown = computed ?? (isTypeAlone ? undefined : shadows[0]);
  if (unknown) {
    const message = `Write how ${labelOf(unknown.table)}.${unknown.old.name} goes back to its old type, in place of this block.`;
    return refusal(context, message);
  }
  const statements = shadows.flatMap(({ table, old, type }) => {
    const [name, oldType] = [context.name(old.name), typeToSql(before, old.type)];
    const cast = castBetween(after, type, old.type);
    const using =
      { automatic: '', none: sql` USING ${name}::text::${oldType}` }[cast as string] ?? sql` USING ${name}::${oldType}`;
    const convert = sql`ALTER COLUMN ${name} TYPE ${oldType}${collationOf(context, old.collation)}${using}`;
    const clauses =
      using && old.default
        ? [sql`ALTER COLUMN ${name} DROP DEFAULT`, convert, sql`ALTER COLUMN ${name} SET DEFAULT ${old.default.text}`]
        : [convert];
    const [sequence] =
      isGenerated && !old.identity && context.version >= 10 ? sequencesOwnedBy(before, table, old.name) : [];
    return [
      alter(table, clauses.join(', ')),
      ...(sequence?.sequenceType
        ? [sql`ALTER SEQUENCE ${context.qualified(sequence)} AS ${sequence.sequenceType}`]
        : []),
    ];
  });
  if (!isGenerated) return statements.join(';\n');
  // A key would not hold between the two changes.
  const keys = shadows
    .filter(({ old, type }) => familyOfType(before, old.type) !== familyOfType(after, type))
    .flatMap(({ table, old }) => foreignKeysTo(before, table, old.name));
  const of = shadows.map(({ table, old }) => ({ table, column: old.name }));
  return [
    setAside(context, { of, locked }, '').sql,
    ...keys.map(({ table, constraint }) => dropConstraint(context, table, constraint.name)),
    ...statements,
    ...keys.map((key) => addKeyAgain(context, before, key)),
    runLeftScripts(context, [SET_ASIDE]),
    recompileFunctions(
      context,
      of.map(({ column }) => column),
    ),
  ].join(';\n');
}
