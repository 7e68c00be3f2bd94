// The state of one reading of a migration's code, shared by expressions, statements and builders.
import type { CallExpression, Function as FunctionNode, Node } from '@babel/types';
import type { Span } from '../../span';
import type { Module } from './scope';
import type { Chain, Closure, Value, Scope } from './values';

export const LIMITS = { steps: 2_000_000, iterations: 5_000, callDepth: 100, characters: 50_000_000 } as const;

/** Ends the reading. Its message names the limit. */
export class LimitReached extends Error {}

/** A statement of the migration's own file that is being read, or the body of an arrow function without braces. */
export interface Anchor {
  readonly node: Node;
  readonly scope: Scope;
  readonly owner?: FunctionNode;
  /** How many conditions were undecided when it began. */
  readonly guards: number;
}

/** A chain that the code makes and then lets go of. */
export interface Dropped {
  readonly chain: Chain;
  /** The expression that gives it, or an array that holds it. */
  readonly node?: Node;
  /** The function in which `await` in front of that expression would run it. */
  readonly awaitableIn?: FunctionNode;
}

/** A call of an async function that nothing waits for. */
export interface Floating {
  readonly call: Node;
  readonly owner?: FunctionNode;
  /** `Machine.pauses` when it began. */
  readonly pauses: number;
  /** It has sent something, and waits for the answer before it sends more. */
  hasSent?: boolean;
}

export interface Machine {
  /** Conditions around the current code that cannot be decided. */
  guards: number;
  /** Loops around it whose length is unknown. */
  openLoops: number;
  readonly anchors: Anchor[];
  /** How often each anchor has run. */
  readonly runs: Map<Node, number>;
  /** The functions being run, outermost first. */
  readonly stack: FunctionNode[];
  /** The innermost call in the migration's own file. */
  site: Span | undefined;
  /** That call as it is written, with the variables that it sees. */
  call?: { readonly node: CallExpression; readonly scope: Scope };
  /** How many awaits lie behind the current code, in the functions being run. */
  pauses: number;
  /** The innermost `catch` that swallows an error here and rolls nothing back, and how many of the guards are such. */
  handler?: { readonly span?: Span; readonly guards: number };
  /** The current code runs only after an error. */
  isRecovering: boolean;
  /** The expression of the current statement, if nothing takes its result. */
  unused?: Node;
  /** The async functions that are being called with nothing to wait for them. */
  readonly unawaited: Map<Node, Pick<Floating, 'call' | 'owner'>>;
  floating?: Floating;
  /** Nothing takes this value, so a lazy builder in it may never run. */
  drop(value: Value, place: Omit<Dropped, 'chain'>): void;
  /** These values go to code that may run them. */
  handOver(values: readonly Value[]): void;
  step(): void;
  invoke(callee: Value, args: readonly Value[], self?: Value): Value;
  /** What `new` makes of a class. */
  construct(type: Closure, args: readonly Value[]): Value;
  /** What `await` makes of a value. */
  settle(value: Value): Value;
  require(from: Module, specifier: string): Value;
  /** A connection was handed to code that cannot be read. */
  escaped(callee: string): void;
}

export function guarded<Result>(machine: Machine, action: () => Result, repeats = false): Result {
  machine.guards++;
  machine.openLoops += Number(repeats);
  try {
    return action();
  } finally {
    machine.guards--;
    machine.openLoops -= Number(repeats);
  }
}

export function checkLength(length: number): void {
  if (length > LIMITS.iterations) throw new LimitReached(`a loop runs more than ${LIMITS.iterations} times`);
}
