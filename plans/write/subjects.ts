// Which statement of a down migration undoes which of the up.
import type { Operation } from '../../engine/locks/operation';
import type { Style } from '../../engine/runners/runner';
import { named } from '../../engine/schema/model';
import { constraintName, indexName } from '../../engine/schema/names';
import { quoteName } from '../../engine/sql/identifiers';
import { Tokens } from '../../engine/sql/tokens';
import { reachOf } from '../prove/reach';
import { textOf, type Unit } from '../prove/units';

type Verb = 'makes' | 'removes' | 'changes';

interface Act {
  readonly subject: string;
  readonly verb: Verb;
}

const OPPOSITES = { makes: 'removes', removes: 'makes', changes: 'changes' } as const;

/** For each unit of the down, the one of the up that it undoes. A down goes through the up from its end. */
export function pairUp(ups: readonly Unit[], downs: readonly Unit[]): Map<Unit, Unit> {
  const acts = ups.flatMap((unit) => actsOf(unit).map((act) => ({ ...act, unit })));
  const pairs = new Map<Unit, Unit>();
  const taken = new Set<unknown>();
  for (const down of downs) {
    const own = actsOf(down);
    const related = acts.filter(({ subject }) => own.some((act) => act.subject === subject));
    const opposed = related.filter(({ subject, verb }) =>
      own.some((act) => act.subject === subject && OPPOSITES[act.verb] === verb),
    );
    const match = opposed.findLast((act) => !taken.has(act)) ?? opposed[0] ?? related.at(-1);
    taken.add(match);
    if (match) pairs.set(down, match.unit);
  }
  return pairs;
}

/** The statement that takes away the index, constraint or trigger that a unit makes. */
export function removalOf({ operations }: Unit, { keywords }: Style): string | undefined {
  const [operation, ...others] = operations;
  const { change, catalog, table, site } = operation ?? {};
  if (!change || !catalog || !table || others.length || site?.isNested || site?.isGuarded) return undefined;
  const inSchema = (name: string) => (table.schema === 'public' ? '' : `${quoteName(table.schema)}.`) + quoteName(name);
  const on = inSchema(table.name);
  if (change.kind === 'create-index' && !change.ifNotExists)
    return keywords('DROP INDEX IF EXISTS ') + inSchema(change.name ?? indexName(catalog, table, change.shape));
  if (change.kind === 'add-constraint' && !change.constraint.usingIndex) {
    const name = quoteName(constraintName(catalog, table, change.constraint));
    return keywords('ALTER TABLE ') + on + keywords(' DROP CONSTRAINT IF EXISTS ') + name;
  }
  if (change.kind !== 'create-attachment' || change.attachment.kind !== 'trigger') return undefined;
  if (named(table.attachments, change.attachment.name)) return undefined;
  return keywords('DROP TRIGGER IF EXISTS ') + quoteName(change.attachment.name) + keywords(' ON ') + on;
}

export function actsOf(unit: Unit): Act[] {
  const acts = unit.operations.flatMap((operation) => actOf(operation) ?? []);
  if (acts.length || unit.statement.parsed.changes.length) return acts;
  // CREATE EXTENSION x, and whatever else is not modelled, goes by its words.
  const tokens = new Tokens(textOf(unit).replace(/\b(?:or\s+replace|if\s+(?:not\s+)?exists)\s/i, ''));
  const verbs: Partial<Record<string, Verb>> = { create: 'makes', drop: 'removes' };
  return [{ subject: tokens.spelling(1, 3), verb: verbs[tokens.word(0)] ?? 'changes' }];
}

function actOf(operation: Operation): Act | undefined {
  const { change, catalog, table } = operation;
  const on = table?.name ?? '';
  const act = (verb: Verb, ...words: (string | undefined)[]) => ({ verb, subject: words.join(' ') });
  const either = (...names: (string | undefined)[]) => names.sort().join();
  switch (change.kind) {
    case 'create-table':
    case 'create-from-query':
    case 'create-sequence':
      return act('makes', 'relation', change.table.name);
    case 'drop-relation':
      return act('removes', 'relation', change.table.name);
    case 'rename-relation':
      return act('changes', 'name', either(change.table.name, change.to.name));
    case 'create-index':
      return act('makes', 'part', change.name ?? (table && indexName(catalog, table, change.shape)));
    case 'add-constraint':
      return change.inline
        ? undefined
        : act('makes', 'part', table && constraintName(catalog, table, change.constraint));
    case 'drop-index':
      return act('removes', 'part', change.index.name);
    case 'drop-constraint':
      return act('removes', 'part', change.name);
    case 'rename-constraint':
      return act('changes', 'name', either(change.name, change.to));
    case 'add-column':
      return act('makes', 'column', on, change.column.name);
    case 'drop-column':
      return act('removes', 'column', on, change.column);
    case 'rename-column':
      return act('changes', 'name', on, either(change.column, change.to));
    case 'alter-type':
      return act('changes', 'type', on, change.column);
    case 'set-default':
      return act(change.expression ? 'makes' : 'removes', 'default', on, change.column);
    case 'set-not-null':
    case 'drop-not-null':
      return act(change.kind === 'set-not-null' ? 'makes' : 'removes', 'null', on, change.column);
    case 'create-type':
    case 'drop-type':
      return act(change.kind === 'create-type' ? 'makes' : 'removes', 'type', change.name.name);
    case 'rename-type':
      return act('changes', 'name', either(change.name.name, change.to.name));
    case 'create-routine':
      return act('makes', 'routine', change.routine.name.name);
    case 'drop-routine':
      return act('removes', 'routine', change.name.name);
    case 'create-attachment':
      return act('makes', change.attachment.kind, on, change.attachment.name);
    case 'drop-attachment':
      return act('removes', change.attachmentKind, on, change.name);
    case 'attach-partition':
    case 'detach-partition':
      return act(change.kind === 'attach-partition' ? 'makes' : 'removes', 'partition', change.partition.name);
    case 'grant':
      return act(change.isRevoke ? 'removes' : 'makes', 'grant', ...change.tables.map(({ name }) => name));
    case 'query': {
      const [write] = reachOf(operation)?.writes ?? [];
      return write && act('changes', 'rows', write.table.name, either(...write.columns));
    }
    case 'alter-other':
      return undefined;
    default:
      return table && act('changes', change.kind, on, 'column' in change ? change.column : undefined);
  }
}
