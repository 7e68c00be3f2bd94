// Follows a PL/pgSQL body as it would run: through its branches, loops and handlers, with what is known of its variables.
import type { SelectStmt } from '@pgsql/types';
import type { Span } from '../span';
import { as, functionsIn } from './ast';
import { ALWAYS, LIKELY, MAYBE, NEVER, not, UNLIKELY, type Chance } from './chance';
import { catchesCondition, isDecidedBySchema } from './conditions';
import type { QualifiedName } from './identifiers';
import { nextToken } from './lexer';
import { parse } from './parser';
import { allSteps, type Block, type Choice, type Fragment, type Loop, type Step } from './plpgsql';
import { chanceOf, convert, isKnownText, isList, range, rowsOf, soleRow, UNKNOWN } from './values';
import type { Surroundings, Value } from './values';

export interface BlockStatement {
  readonly span: Span;
  /** Undefined where EXECUTE builds the SQL at run time. */
  readonly sql?: string;
  /** Then what is known of it, if its beginning is. */
  readonly template?: string;
  /** Sent by EXECUTE, and so plain SQL, which sees no variable. */
  readonly isExecuted: boolean;
  /** Where the first character of `sql` would stand in the body. Undefined if offsets do not carry over. */
  readonly offset?: number;
  /** Written under a condition, or with all its errors caught. */
  readonly isGuarded: boolean;
  /** On a database that is as history left it, it runs, and what it does stays. */
  readonly isCertain: boolean;
  /** In a loop of unknown length that never commits. */
  readonly repeatsUncommitted: boolean;
  /** In a block with an EXCEPTION clause, where COMMIT is an error. */
  readonly inSubtransaction: boolean;
  /** The conditions that the handlers around it name, in lower case. */
  readonly catches: readonly string[];
  /** The variables, parameters and labels in scope. */
  readonly variables: ReadonlySet<string>;
}

/** What the body runs against. */
export interface Host extends Omit<Surroundings, 'values'> {
  /** Returns the condition that the statement raises, if a handler catches it. */
  run(statement: BlockStatement, surroundings: Surroundings): string | undefined;
  mayWrite?(routine: QualifiedName): boolean;
  /** Returns what undoes all that runs from now on. */
  mark?(): () => void;
}

export interface Argument {
  readonly type: string;
  readonly value: Value;
}

type Path = Pick<BlockStatement, 'isGuarded' | 'repeatsUncommitted' | 'inSubtransaction' | 'catches' | 'variables'> & {
  readonly chance: Chance;
};

/** A way out of a list of steps, with its chance once that list is entered. */
interface Jump {
  readonly kind: 'exit' | 'continue' | 'return' | 'raise';
  /** The label, or the condition raised. */
  readonly name?: string;
  readonly chance: Chance;
}

/** Past this many steps, loops are no longer unrolled. */
const MAX_UNROLLED_STEPS = 5000;
const HARMLESS = /^\s*(?:grant|revoke|comment)\s[^;]*;?\s*$/i;
const BUILT_BY_LOCKSTEP = /^SELECT (?:lockstep_\w+|current_setting\('lockstep\.\w+'\))$/i;
const SETS_FOUND = /^(?:select|with|insert|update|delete|merge)\b/i;
const NO_VARIABLES: ReadonlySet<string> = new Set();

const queries = new WeakMap<Fragment, SelectStmt | undefined>();

function queryIn(fragment: Fragment): SelectStmt | undefined {
  if (!queries.has(fragment)) {
    const parsed = parse(fragment.sql);
    queries.set(fragment, 'node' in parsed ? as(parsed.node, 'SelectStmt') : undefined);
  }
  return queries.get(fragment);
}

const within = (path: Path, chance: Chance, isGuarded = false): Path => ({
  ...path,
  chance: Math.min(path.chance, chance),
  isGuarded: path.isGuarded || isGuarded,
});

const declaring = (path: Path, names: readonly (string | undefined)[]): Path => ({
  ...path,
  variables: new Set([...path.variables, ...names.filter((name) => name !== undefined)]),
});

const capped = (jumps: readonly Jump[], chance: Chance): Jump[] =>
  jumps.map((jump) => ({ ...jump, chance: Math.min(jump.chance, chance) }));

const chanceOfAny = (jumps: readonly Jump[]): Chance => Math.max(NEVER, ...jumps.map(({ chance }) => chance));

class Walker {
  private values = new Map<string, Value>();
  private types = new Map<string, string>();
  private walked = 0;

  constructor(
    private readonly host: Host,
    parameters: ReadonlyMap<string, Argument>,
  ) {
    for (const [name, { type, value }] of parameters) this.declare(name, type, value);
  }

  private get surroundings(): Surroundings {
    return { ...this.host, values: this.values };
  }

  steps(steps: readonly Step[], entry: Path): Jump[] {
    const jumps = new Map<string, Jump>();
    let reach = ALWAYS;
    for (const step of steps) {
      this.walked++;
      const own = this.step(step, within(entry, reach, jumps.size > 0));
      for (const jump of capped(own, reach)) {
        const key = `${jump.kind} ${jump.name ?? ''}`;
        if (jump.chance >= (jumps.get(key)?.chance ?? NEVER)) jumps.set(key, jump);
      }
      reach = Math.min(reach, not(chanceOfAny(own)));
    }
    return [...jumps.values()];
  }

  private step(step: Step, path: Path): Jump[] {
    switch (step.kind) {
      case 'block':
        return this.block(step, path);
      case 'choice':
        return this.choice(step, path);
      case 'loop':
        return this.loop(step, path);
      case 'sql':
        return this.sql(step, path);
      case 'execute':
        return this.execute(step, path);
      case 'assign': {
        const value = step.value && this.valueOf(step.value, path);
        for (const name of step.targets) this.assign(name, value, path);
        return [];
      }
      case 'raise':
        // An error that nothing catches ends the migration, so whatever follows may count on having run.
        if (!catchesCondition(path.catches, 'raise_exception')) return [];
        return [{ kind: 'raise', name: 'raise_exception', chance: MAYBE }];
      default: {
        const chance = step.condition ? chanceOf(this.valueOf(step.condition, path)) : ALWAYS;
        return [{ kind: step.kind, name: step.label, chance }];
      }
    }
  }

  private declare(name: string, type: string, value: Value): void {
    this.types.set(name, type);
    this.values.set(name, convert(value, type, this.surroundings));
  }

  private assign(name: string, value: Value, path: Path): void {
    if (path.chance === NEVER) return;
    const type = this.types.get(name);
    // An alias changes another variable with it.
    if (type === 'alias') this.values.clear();
    this.values.set(name, type === undefined ? undefined : convert(value, type, this.surroundings));
  }

  private forgetAssigned(steps: readonly Step[], path: Path): void {
    for (const step of allSteps(steps))
      for (const name of 'targets' in step ? [...step.targets, 'found'] : []) this.assign(name, undefined, path);
  }

  /** Returns what ends the scope of the names, which may hide others. */
  private openScope(names: readonly string[]): () => void {
    const hidden = names.map((name) => ({ name, type: this.types.get(name) ?? '', value: this.values.get(name) }));
    return () => {
      for (const { name, type, value } of hidden) this.declare(name, type, value);
    };
  }

  private run(
    statement: Pick<BlockStatement, 'span' | 'sql' | 'offset' | 'template'>,
    path: Path,
    isExecuted = false,
  ): Jump[] {
    const { chance, ...placement } = path;
    if (chance === NEVER) return [];
    const variables = isExecuted ? NO_VARIABLES : path.variables;
    const name = this.host.run(
      { ...statement, ...placement, variables, isExecuted, isCertain: chance >= LIKELY },
      isExecuted ? { ...this.host, values: new Map() } : this.surroundings,
    );
    if (name === undefined) return [];
    return [{ kind: 'raise', name, chance: ALWAYS }];
  }

  private callsRoutine(expression: Fragment): boolean {
    return functionsIn(queryIn(expression)).some((name) => this.host.mayWrite?.(name));
  }

  /** An expression runs as a statement only if it holds a query, or calls a routine that may write. */
  private valueOf(expression: Fragment, path: Path): Value {
    if (path.chance === NEVER) return undefined;
    const value = soleRow(queryIn(expression), this.surroundings)?.[0];
    if (this.callsRoutine(expression) || /.\bselect\b/is.test(expression.sql)) this.run(expression, path);
    return value;
  }

  private sql({ statement, targets }: Extract<Step, { kind: 'sql' }>, path: Path): Jump[] {
    const isQuery = SETS_FOUND.test(statement.sql);
    const query =
      isQuery && (targets.length || /\bfrom\s+(?:pg_|information_schema)/i.test(statement.sql))
        ? queryIn(statement)
        : undefined;
    const row = soleRow(query, this.surroundings);
    const found = query && this.host.findsRow?.(query, this.surroundings);
    const jumps = this.run(statement, path);
    targets.forEach((name, index) => {
      this.assign(name, row?.length === targets.length ? row[index] : undefined, path);
    });
    if (isQuery || !/^(?:create|alter|drop)\b/i.test(statement.sql))
      this.assign('found', { chance: found ?? MAYBE }, path);
    return jumps;
  }

  private execute({ span, command, targets }: Extract<Step, { kind: 'execute' }>, path: Path): Jump[] {
    const value = soleRow(queryIn(command), this.surroundings)?.[0];
    for (const name of targets) this.assign(name, undefined, path);
    if (BUILT_BY_LOCKSTEP.test(command.sql)) return [];
    if (isKnownText(value)) {
      const verbatim = command.sql.indexOf(value, command.span.start - command.offset);
      return this.run({ span, sql: value, offset: verbatim < 0 ? undefined : command.offset + verbatim }, path, true);
    }
    const text = typeof value === 'string' ? value : UNKNOWN;
    // These leave the schema as it is, whatever they name.
    if (HARMLESS.test(text)) return [];
    const first = nextToken(text, 0);
    const template = text.slice(first?.start, first?.end).includes(UNKNOWN) ? undefined : text;
    return this.run({ span, template }, path, true);
  }

  private block(block: Block, outer: Path): Jump[] {
    const names = block.variables.map(({ name }) => name);
    const closeScope = this.openScope(names);
    const path = declaring(outer, [...names, block.label]);
    for (const { name, type, initial } of block.variables) {
      const value = initial && path.chance !== NEVER ? this.valueOf(initial, path) : undefined;
      this.declare(name, type, initial || ['alias', 'refcursor'].includes(type) ? value : null);
    }
    const jumps = block.handlers.length ? this.subtransaction(block, path) : this.steps(block.steps, path);
    const leaves = ({ kind, name }: Jump) => kind === 'exit' && name !== undefined && name === block.label;
    if (jumps.some(leaves)) this.forgetAssigned([block], path);
    closeScope();
    return jumps.filter((jump) => !leaves(jump));
  }

  private subtransaction(block: Block, outer: Path): Jump[] {
    const conditions = block.handlers.flatMap((handler) => handler.conditions);
    const path = { ...outer, inSubtransaction: true };
    // The schema does not tell whether any other condition is raised, so the block may be undone unseen.
    const mayBeUndone = !conditions.every(isDecidedBySchema);
    const undo = this.host.mark?.();
    const jumps = this.steps(block.steps, {
      ...within(path, mayBeUndone ? MAYBE : ALWAYS, conditions.includes('others')),
      catches: [...path.catches, ...conditions],
    });
    const handlerOf = ({ kind, name = '' }: Jump) =>
      kind === 'raise' ? block.handlers.find((handler) => catchesCondition(handler.conditions, name)) : undefined;
    const caught = jumps.filter(handlerOf);
    const raised = chanceOfAny(caught);
    if (raised >= LIKELY) undo?.();

    const passed = capped(
      jumps.filter((jump) => !handlerOf(jump)),
      mayBeUndone ? MAYBE : ALWAYS,
    );
    for (const handler of block.handlers) {
      const own = chanceOfAny(caught.filter((jump) => handlerOf(jump) === handler));
      const unseen = Math.min(not(raised), handler.conditions.every(isDecidedBySchema) ? UNLIKELY : MAYBE);
      const chance = Math.max(own, unseen);
      this.forgetAssigned([block], path);
      const inHandler = declaring(within(path, chance, true), ['sqlstate', 'sqlerrm']);
      passed.push(...capped(this.steps(handler.steps, inHandler), chance));
    }
    this.forgetAssigned([block], path);
    return passed;
  }

  private choice({ subject, branches }: Choice, path: Path): Jump[] {
    // Every condition is decided on the schema as it is before any branch runs.
    let rest = ALWAYS;
    if (subject) this.valueOf(subject, path);
    const chances = branches.map(({ condition }, index) => {
      const value = condition && this.valueOf(condition, within(path, rest, index > 0));
      const holds = condition ? chanceOf(subject ? undefined : value) : ALWAYS;
      const chance = Math.min(rest, holds);
      rest = Math.min(rest, not(holds));
      return chance;
    });
    const isDecided = chances.some((chance) => chance >= LIKELY);
    const before = this.values;
    const jumps = branches.flatMap(({ steps }, index) => {
      const chance = chances[index] ?? MAYBE;
      // A branch for other databases is checked, but must leave no trace for the one that history takes.
      const undo = isDecided && chance === UNLIKELY ? this.host.mark?.() : undefined;
      this.values = chance === ALWAYS ? before : new Map(before);
      const own = this.steps(steps, within(path, chance, true));
      undo?.();
      return capped(own, chance);
    });
    this.values = before;
    branches.forEach(({ steps }, index) => {
      if (chances[index] !== ALWAYS) this.forgetAssigned(steps, within(path, chances[index] ?? MAYBE));
    });
    return jumps;
  }

  /** What the loop's targets hold in each round, if that is known. */
  private rounds({ source, targets }: Loop, path: Path): (readonly Value[])[] | undefined {
    if (path.chance === NEVER) return undefined;
    switch (source.kind) {
      case 'array': {
        const value = this.valueOf(source.of, path);
        if (!isList(value) || targets.length !== 1) return undefined;
        if (!source.isSliced) return value.flat(2).map((item) => [item]);
        return value.every((row) => isList(row) && !row.some(isList)) ? value.map((row) => [row]) : undefined;
      }
      case 'range': {
        const [first, last, step] = soleRow(queryIn(source.of), this.surroundings) ?? [];
        return range(first, last, source.isReversed && typeof step === 'number' ? -step : step)?.map((item) => [item]);
      }
      case 'query': {
        this.run(source.of, path);
        const isRecord = this.types.get(targets[0] ?? '')?.toLowerCase() === 'record';
        return rowsOf(queryIn(source.of), this.surroundings)?.map((row) => (isRecord ? [{ row }] : [...row.values()]));
      }
      case 'while':
        if (this.callsRoutine(source.of)) this.run(source.of, path);
        return undefined;
      default:
        return undefined;
    }
  }

  /** Only SQL that is built, or a routine's arguments, can differ between rounds. A loop without SQL may build some. */
  private variesByRound(steps: readonly Step[]): boolean {
    const varies = (step: Step) =>
      (step.kind === 'execute' && !BUILT_BY_LOCKSTEP.test(step.command.sql)) ||
      (step.kind === 'assign' && step.value !== undefined && this.callsRoutine(step.value)) ||
      (step.kind === 'sql' &&
        (/^call\b/i.test(step.statement.sql) ||
          (/^select\b/i.test(step.statement.sql) && this.callsRoutine(step.statement))));
    return steps.some(varies) || steps.every(({ kind }) => kind !== 'sql');
  }

  private loop(loop: Loop, outer: Path): Jump[] {
    const { source, steps, targets, label } = loop;
    const inside = [...allSteps(steps)];
    const commits = inside.some((step) => step.kind === 'sql' && /^commit\b/i.test(step.statement.sql));
    const known = this.rounds(loop, outer);
    const isUnrolled =
      known !== undefined &&
      this.variesByRound(inside) &&
      this.walked + known.length * inside.length < MAX_UNROLLED_STEPS;
    const repeats = (loop.isUnbounded && !isUnrolled) || outer.repeatsUncommitted;
    const path = { ...declaring(outer, [...targets, label]), repeatsUncommitted: repeats && !commits };
    const counters = source.kind === 'range' ? targets : [];
    const closeScope = this.openScope(counters);
    for (const name of counters) this.declare(name, 'integer', undefined);

    let reach = source.kind === 'forever' ? ALWAYS : MAYBE;
    if (known) reach = known.length ? ALWAYS : NEVER;
    if (!isUnrolled) this.forgetAssigned([loop], path);
    const isOwn = ({ kind, name }: Jump) => (kind === 'exit' || kind === 'continue') && (name ?? label) === label;
    const jumps: Jump[] = [];
    for (const round of isUnrolled ? known : [[]]) {
      targets.forEach((name, index) => {
        this.assign(name, round[index], within(path, reach));
      });
      const own = this.steps(
        steps,
        within(
          path,
          reach,
          jumps.some((jump) => !isOwn(jump) || jump.kind === 'exit'),
        ),
      );
      jumps.push(...capped(own, reach));
      if (own.some(({ chance }) => chance !== NEVER && chance !== ALWAYS)) this.forgetAssigned(steps, path);
      reach = Math.min(reach, not(chanceOfAny(own.filter((jump) => !isOwn(jump) || jump.kind === 'exit'))));
    }
    if (!isUnrolled || (reach !== ALWAYS && reach !== NEVER)) this.forgetAssigned([loop], path);
    this.assign('found', undefined, path);
    closeScope();
    return jumps.filter((jump) => !isOwn(jump));
  }
}

/** Returns the condition that the body is sure to raise and leaves to its caller. */
export function walk(
  steps: readonly Step[],
  host: Host,
  parameters: ReadonlyMap<string, Argument> = new Map(),
): string | undefined {
  const all = new Map([['found', { type: 'boolean', value: undefined }], ...parameters]);
  const path = { isGuarded: false, repeatsUncommitted: false, inSubtransaction: false, catches: [], chance: ALWAYS };
  const jumps = new Walker(host, all).steps(steps, { ...path, variables: new Set(all.keys()) });
  return jumps.find(({ kind, chance }) => kind === 'raise' && chance >= LIKELY)?.name;
}
