// The state of one reading of a migration's code, shared by expressions, statements and builders.
import type { Function as FunctionNode, Node } from '@babel/types';
import type { Span } from '../../span';
import type { Module } from './scope';
import type { Closure, Value, Scope } from './values';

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
