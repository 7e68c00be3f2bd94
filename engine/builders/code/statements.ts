import type * as t from '@babel/types';
import { bindPattern, evaluate, keyOf } from './expressions';
import { caught, recover, swallows } from './handlers';
import { checkLength, guarded, type Machine } from './machine';
import { isEqual } from './standard-library';
import { Text } from './text';
import { Bag, Chain, Closure, entriesOf, isOpaque, truthOf, Unknown, type Value, type Scope } from './values';

/** How a statement ended. `maybe`: it left on some path only, so what follows may not run. */
export type Exit =
  | { readonly kind: Jump | 'throw'; readonly value?: Value }
  | { readonly kind: 'maybe'; readonly jump: Jump }
  | undefined;

/** The farthest first. */
const JUMPS = ['return', 'break', 'continue'] as const;
type Jump = (typeof JUMPS)[number];

/** The end of code that takes any of these ways out, or none. One that throws ends the migration, and casts no doubt. */
function anyOf(exits: readonly Exit[]): Exit {
  const taken = exits.map((exit) => (exit?.kind === 'maybe' ? exit.jump : exit?.kind));
  const jump = JUMPS.find((candidate) => taken.includes(candidate));
  return jump && { kind: 'maybe', jump };
}

/** Only a return reaches past a loop. */
const afterLoop = (exit: Exit): Exit => (exit?.kind === 'maybe' && exit.jump !== 'return' ? undefined : exit);

/** Runs the turns of an unrolled loop. After one that may have left it, the rest may not run. */
function runTurns(machine: Machine, turns: Iterable<() => Exit>): Exit {
  let doubt: Exit;
  for (const turn of turns) {
    const exit: Exit = doubt ? guarded(machine, turn) : turn();
    if (exit?.kind === 'break') break;
    if (exit?.kind === 'return' || exit?.kind === 'throw') return doubt ? afterLoop(anyOf([doubt, exit])) : exit;
    if (exit?.kind === 'maybe' && exit.jump !== 'continue') doubt = anyOf([doubt, exit]);
  }
  return afterLoop(doubt);
}

export function anchored<Result>(machine: Machine, scope: Scope, node: t.Node, action: () => Result): Result {
  if (!scope.module.isMain) return action();
  machine.anchors.push({ node, scope, owner: machine.stack.at(-1), guards: machine.guards });
  machine.runs.set(node, (machine.runs.get(node) ?? 0) + 1);
  try {
    return action();
  } finally {
    machine.anchors.pop();
  }
}

export function runBlock(machine: Machine, scope: Scope, statements: readonly t.Statement[]): Exit {
  for (const statement of statements) {
    const declaration = 'declaration' in statement ? statement.declaration : statement;
    if (declaration?.type === 'FunctionDeclaration' && declaration.id)
      scope.declare(declaration.id.name, new Closure(declaration, scope));
  }
  let doubt: Exit;
  for (const statement of statements) {
    const run = () => runStatement(machine, scope, statement);
    const exit: Exit = doubt ? guarded(machine, run) : run();
    if (!exit) continue;
    if (exit.kind === 'maybe') doubt = anyOf([doubt, exit]);
    else if (!doubt) return exit;
    else if (exit.kind !== 'return') return anyOf([doubt, exit]);
    else {
      guarded(machine, () => machine.settle(exit.value));
      return { kind: 'return', value: new Unknown() };
    }
  }
  return doubt;
}

/** Runs alternatives of which it is unknown which is taken. */
const runEither = (machine: Machine, branches: readonly (() => Exit)[], repeats = false): Exit =>
  anyOf(branches.map((branch) => guarded(machine, branch, repeats)));

function declare(
  machine: Machine,
  scope: Scope,
  { kind, declarations }: t.VariableDeclaration,
  given?: { value: Value },
): void {
  const target = kind === 'var' ? scope.hoisted : scope;
  for (const { id, init } of declarations) {
    if (!init && !given && kind === 'var' && id.type === 'Identifier' && target.has(id.name)) continue;
    const value = init ? evaluate(machine, scope, init) : given?.value;
    if (value instanceof Chain && id.type === 'Identifier' && scope.module.isMain) {
      const { text } = scope.module;
      if (text.indexOf(id.name) === text.lastIndexOf(id.name)) machine.drop(value, { node: id });
    }
    bindPattern(machine, scope, id, value, (name, part) => target.declare(name, part));
  }
}

function runForEach(machine: Machine, scope: Scope, node: t.ForOfStatement | t.ForInStatement): Exit {
  const subject = evaluate(machine, scope, node.right);
  const iterate = (value: Value) => {
    const inner = scope.child();
    if (node.left.type === 'VariableDeclaration') declare(machine, inner, node.left, { value });
    else bindPattern(machine, inner, node.left, value, (name, part) => inner.set(name, part));
    return runStatement(machine, inner, node.body);
  };
  const keys = Array.isArray(subject)
    ? subject.map((_, index) => index)
    : entriesOf(subject).map(([key]) => new Text(key));
  const items = node.type === 'ForInStatement' && !isOpaque(subject) ? keys : subject;
  if (!Array.isArray(items)) return afterLoop(runEither(machine, [() => iterate(new Unknown())], true));
  checkLength(items.length);
  return runTurns(
    machine,
    items.map((item) => () => iterate(item)),
  );
}

function runLoop(machine: Machine, scope: Scope, node: t.ForStatement | t.WhileStatement | t.DoWhileStatement): Exit {
  const inner = scope.child();
  const { init, update } = node.type === 'ForStatement' ? node : { init: undefined, update: undefined };
  if (init?.type === 'VariableDeclaration') declare(machine, inner, init);
  else if (init) evaluate(machine, inner, init);
  const body = () => runStatement(machine, inner, node.body);
  // Only a counting loop is unrolled. The others end on something that the database answers.
  function* turns(): Generator<() => Exit> {
    for (let count = 1; ; count++) {
      const goesOn = update && node.test ? truthOf(evaluate(machine, inner, node.test)) : undefined;
      if (goesOn === undefined) yield () => runEither(machine, [body], true);
      if (!goesOn || !update) return;
      checkLength(count);
      yield body;
      evaluate(machine, inner, update);
    }
  }
  return runTurns(machine, turns());
}

function runSwitch(machine: Machine, scope: Scope, { discriminant, cases }: t.SwitchStatement): Exit {
  const subject = evaluate(machine, scope, discriminant);
  const run = (statements: t.Statement[]) => () => {
    const exit = runBlock(machine, scope.child(), statements);
    return exit?.kind === 'break' || (exit?.kind === 'maybe' && exit.jump === 'break') ? undefined : exit;
  };
  const matches = cases.map(({ test }) => (test ? isEqual(subject, evaluate(machine, scope, test)) : false));
  if (matches.includes(undefined))
    return runEither(
      machine,
      cases.map(({ consequent }) => run(consequent)),
    );
  const first = matches.includes(true) ? matches.indexOf(true) : cases.findIndex(({ test }) => !test);
  return first < 0 ? undefined : run(cases.slice(first).flatMap(({ consequent }) => consequent))();
}

function runTry(machine: Machine, scope: Scope, { block, handler, finalizer }: t.TryStatement): Exit {
  const body = () => runBlock(machine, scope.child(), block.body);
  const exit = handler && swallows(scope, handler) ? runHandled(machine, scope, handler, body) : body();
  return (finalizer ? runBlock(machine, scope.child(), finalizer.body) : undefined) ?? exit;
}

function runHandled(machine: Machine, scope: Scope, handler: t.CatchClause, body: () => Exit): Exit {
  const exits = [caught(machine, scope, handler, body)];
  const inner = scope.child();
  if (handler.param)
    bindPattern(machine, inner, handler.param, new Unknown(), (name, part) => inner.declare(name, part));
  recover(machine, scope, handler, () => exits.push(runBlock(machine, inner, handler.body.body)));
  return anyOf(exits);
}

function enumOf(machine: Machine, scope: Scope, { members }: t.TSEnumDeclaration): Bag {
  let next = 0;
  return new Bag(
    new Map(
      members.map(({ id, initializer }) => {
        const value = initializer ? evaluate(machine, scope, initializer) : next;
        if (typeof value === 'number') next = value + 1;
        return [keyOf(machine, scope, id, false), value];
      }),
    ),
  );
}

function runUnused(machine: Machine, scope: Scope, expression: t.Expression): void {
  const node =
    expression.type === 'UnaryExpression' && expression.operator === 'void' ? expression.argument : expression;
  const outer = machine.unused;
  machine.unused = node;
  const value = evaluate(machine, scope, node);
  machine.unused = outer;
  if (node.type === 'AssignmentExpression' || !scope.module.isMain) return;
  machine.drop(value, {
    node,
    awaitableIn: value instanceof Chain && !machine.floating ? machine.stack.at(-1) : undefined,
  });
}

function execute(machine: Machine, scope: Scope, node: t.Statement): Exit {
  switch (node.type) {
    case 'ExpressionStatement':
      runUnused(machine, scope, node.expression);
      return undefined;
    case 'VariableDeclaration':
      declare(machine, scope, node);
      return undefined;
    case 'ClassDeclaration':
    case 'TSEnumDeclaration':
      if (node.id)
        scope.declare(
          node.id.name,
          node.type === 'ClassDeclaration' ? new Closure(node, scope) : enumOf(machine, scope, node),
        );
      return undefined;
    case 'ReturnStatement': {
      const value = node.argument ? evaluate(machine, scope, node.argument) : undefined;
      return {
        kind: 'return',
        value:
          machine.guards > 0 || machine.stack.length === 1 || machine.stack.at(-1)?.async
            ? machine.settle(value)
            : value,
      };
    }
    case 'ThrowStatement':
      return { kind: 'throw' };
    case 'BreakStatement':
      return { kind: 'break' };
    case 'ContinueStatement':
      return { kind: 'continue' };
    case 'BlockStatement':
      return runBlock(machine, scope.child(), node.body);
    case 'LabeledStatement':
      return runStatement(machine, scope, node.body);
    case 'IfStatement': {
      const truth = truthOf(evaluate(machine, scope, node.test));
      const branches = [node.consequent, node.alternate].map(
        (branch) => () => (branch ? runStatement(machine, scope, branch) : undefined),
      );
      return truth === undefined ? runEither(machine, branches) : branches[truth ? 0 : 1]?.();
    }
    case 'ForOfStatement':
    case 'ForInStatement':
      return runForEach(machine, scope, node);
    case 'ForStatement':
    case 'WhileStatement':
    case 'DoWhileStatement':
      return runLoop(machine, scope, node);
    case 'SwitchStatement':
      return runSwitch(machine, scope, node);
    case 'TryStatement':
      return runTry(machine, scope, node);
    case 'ExportNamedDeclaration':
      return node.declaration ? execute(machine, scope, node.declaration) : undefined;
    case 'ExportDefaultDeclaration':
    case 'TSExportAssignment': {
      const value = node.type === 'TSExportAssignment' ? node.expression : node.declaration;
      const isDeclared = value.type === 'ClassDeclaration' || value.type === 'FunctionDeclaration';
      scope.declare('default', isDeclared ? new Closure(value, scope) : evaluate(machine, scope, value));
      return undefined;
    }
    default:
      return undefined;
  }
}

function runStatement(machine: Machine, scope: Scope, node: t.Statement): Exit {
  machine.step();
  return node.type === 'BlockStatement'
    ? execute(machine, scope, node)
    : anchored(machine, scope, node, () => execute(machine, scope, node));
}
