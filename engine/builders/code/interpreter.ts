// Reads JavaScript by walking its syntax tree with stand-in values. Nothing of the user's is ever executed.
import path from 'node:path';
import type * as t from '@babel/types';
import type { Folder } from '../../files/folder';
import type { Span } from '../../span';
import { instantiate } from './classes';
import { bindPattern, callChain, evaluate, member } from './expressions';
import { LimitReached, LIMITS, type Anchor, type Dropped, type Machine } from './machine';
import { parseCode } from './parse-code';
import { Bindings, type Module } from './scope';
import { globals, runCallbacks } from './standard-library';
import { anchored, runBlock } from './statements';
import { Text } from './text';
import { Bag, Chain, Closure, entriesOf, Native, Unknown, type Link, type Value, type Scope } from './values';

export interface Surroundings {
  readonly folder: Folder;
  /** What an import of a package gives. */
  library(specifier: string): Value;
  escaped(callee: string): void;
  /** Something unknown is called as a connection would be. */
  unread(callee: string): void;
}

export interface Loaded {
  readonly scope: Scope;
  readonly exports: Value;
}

const ENDINGS = ['', '.ts', '.js', '.mts', '.mjs', '.cts', '.cjs', '/index.ts', '/index.js'];

const nameOf = (node: t.Identifier | t.StringLiteral) => (node.type === 'Identifier' ? node.name : node.value);

const isConnection = (value: Value): boolean =>
  (value instanceof Chain && value.root !== 'library' && !value.calls.length) ||
  entriesOf(value).some(([, inner]) => inner instanceof Chain && isConnection(inner));

const chainsIn = (value: Value): Chain[] => [value].flat(3).filter((item) => item instanceof Chain);

const isPending = (chain: Chain) => chain.listener.lacks?.(chain) !== undefined;

const SCHEMA_METHOD =
  /\.schema\.(?!has)\w+$|\.(?:create|drop|add|remove|rename|alter|change)(?:Table|Column|Index|Constraint)\w*$/;

const changesSchema = (callee: string, [sql]: readonly Value[]) =>
  SCHEMA_METHOD.test(callee) ||
  (/(?:raw|query|sql|exec|execute|none|unsafe)$/i.test(callee) &&
    sql instanceof Text &&
    /^\s*(?:create|alter|drop|do)\s/i.test(sql.value));

export class Interpreter implements Machine {
  guards = 0;
  openLoops = 0;
  site: Span | undefined;
  call: Machine['call'];
  pauses = 0;
  handler: Machine['handler'];
  isRecovering = false;
  unused: Machine['unused'];
  readonly unawaited: Machine['unawaited'] = new Map();
  floating: Machine['floating'];
  private readonly dropped: Dropped[] = [];
  /** The first links of the chains that other code was given. */
  private readonly handedOver = new Set<Link | undefined>();
  readonly anchors: Anchor[] = [];
  readonly runs = new Map<t.Node, number>();
  readonly stack: t.Function[] = [];
  private steps = 0;
  private readonly modules = new Map<string, Value>();
  private readonly settled = new WeakMap<Chain, Value>();

  constructor(private readonly surroundings: Surroundings) {}

  step(): void {
    if (++this.steps > LIMITS.steps) throw new LimitReached(`reading it takes more than ${LIMITS.steps} steps`);
  }

  escaped(callee: string): void {
    this.surroundings.escaped(callee);
  }

  drop(value: Value, place: Omit<Dropped, 'chain'>): void {
    for (const chain of chainsIn(value)) if (isPending(chain)) this.dropped.push({ chain, ...place });
  }

  handOver(values: readonly Value[]): void {
    for (const chain of chainsIn([...values])) this.handedOver.add(chain.links[0]);
  }

  /** The builders that were let go of, and have not run by now. */
  abandoned(): Dropped[] {
    return this.dropped.filter(({ chain }) => isPending(chain) && !this.handedOver.has(chain.links[0]));
  }

  construct(type: Closure, args: readonly Value[]): Value {
    return instantiate(this, type, args);
  }

  settle(value: Value): Value {
    if (!(value instanceof Chain)) return value;
    if (!this.settled.has(value)) this.settled.set(value, value.listener.onSettle?.(value) ?? value);
    return this.settled.get(value);
  }

  invoke(callee: Value, args: readonly Value[], self?: Value): Value {
    if (callee instanceof Native) return callee.run([...args]);
    if (callee instanceof Chain) return callChain(callee, args, undefined);
    if (callee instanceof Closure && 'params' in callee.node)
      return this.runFunction(callee.node, callee.scope, args, self);
    const label = callee instanceof Unknown ? callee.label : 'a function';
    const callbacks = args.filter((argument) => argument instanceof Closure);
    if (args.some(isConnection) || chainsIn([...args]).some(isPending)) this.escaped(label);
    else if (changesSchema(label, args)) this.surroundings.unread(label);
    this.handOver(args);
    runCallbacks(this, label, callbacks);
    return new Unknown(label);
  }

  private runFunction(node: t.Function, outer: Scope, args: readonly Value[], self: Value): Value {
    if (this.stack.length >= LIMITS.callDepth) throw new LimitReached(`calls nest more than ${LIMITS.callDepth} deep`);
    // A function that calls itself until the database says stop is read once.
    if (this.guards > 0 && this.stack.includes(node)) return new Unknown();
    const scope = outer.child(true);
    if (node.type !== 'ArrowFunctionExpression') {
      scope.declare('arguments', [...args]);
      if (self !== undefined) scope.declare('this', self);
    }
    const parameters = node.params.filter((parameter) => parameter.type !== 'Identifier' || parameter.name !== 'this');
    bindPattern(
      this,
      scope,
      { type: 'ArrayPattern', elements: parameters as t.ArrayPattern['elements'] },
      [...args],
      (name, value) => scope.declare(name, value),
    );
    this.stack.push(node);
    const { pauses, floating } = this;
    const unawaited = this.unawaited.get(node);
    if (unawaited) this.floating = { ...unawaited, pauses };
    try {
      const { body } = node;
      if (body.type === 'BlockStatement') {
        const exit = runBlock(this, scope, body.body);
        return exit?.kind === 'maybe' ? new Unknown() : exit?.value;
      }
      return anchored(this, scope, body, () =>
        node.async || this.stack.length === 1 ? this.settle(evaluate(this, scope, body)) : evaluate(this, scope, body),
      );
    } finally {
      this.stack.pop();
      // The caller goes on at once, unless it awaits the result.
      this.pauses = pauses;
      this.floating = floating;
    }
  }

  require(from: Module, specifier: string): Value {
    if (!specifier.startsWith('.')) return this.surroundings.library(specifier);
    const { folder } = this.surroundings;
    const base = path.resolve(path.dirname(from.path), specifier);
    // TypeScript imports its own files by their compiled names.
    const candidates = [...ENDINGS.map((ending) => path.normalize(base + ending)), base.replace(/js$/, 'ts')];
    const file = candidates.find(
      (candidate) => /\.[cm]?[jt]s$/.test(candidate) && folder.has(path.basename(candidate), path.dirname(candidate)),
    );
    if (file === undefined) return new Unknown(path.basename(specifier));
    if (!this.modules.has(file)) {
      this.modules.set(file, new Unknown(path.basename(specifier)));
      const text = folder.peek(file);
      const tree = parseCode(file, text).file;
      if (tree) this.modules.set(file, this.load({ path: file, text, isMain: false }, tree.program).exports);
    }
    return this.modules.get(file);
  }

  /** Runs a file's top level. Its imports are read only when they are used. */
  load(module: Module, { body }: t.Program): Loaded {
    const scope = new Bindings<Value>(module);
    const commonJs = Bag.of({ exports: new Bag() });
    for (const [name, value] of Object.entries({
      ...globals(this),
      module: commonJs,
      exports: commonJs.get('exports'),
    }))
      scope.declare(name, value);
    const exported = new Map<string, () => Value>();
    const reexported: string[] = [];
    const imported = (specifier: string, name?: string) => () => {
      const target = this.require(module, specifier);
      if (name === undefined) return target;
      return name === 'default'
        ? ((target instanceof Bag ? target.get(name) : undefined) ?? target)
        : (member(this, target, name) ?? new Unknown(name));
    };
    for (const node of body) {
      if (node.type === 'ImportDeclaration') {
        for (const part of node.specifiers) {
          const name =
            part.type === 'ImportSpecifier'
              ? nameOf(part.imported)
              : part.type === 'ImportDefaultSpecifier'
                ? 'default'
                : undefined;
          scope.declare(part.local.name, imported(node.source.value, name));
        }
      } else if (node.type === 'ExportAllDeclaration') reexported.push(node.source.value);
      else if (node.type === 'ExportNamedDeclaration') {
        for (const part of node.specifiers) {
          const local = part.type === 'ExportSpecifier' ? nameOf(part.local) : undefined;
          exported.set(
            nameOf(part.exported),
            node.source ? imported(node.source.value, local) : () => scope.get(local ?? ''),
          );
        }
      }
    }
    runBlock(this, scope, body);
    const assigned = commonJs.get('exports');
    // Whatever the file declares counts as exported, which also sees through a bundler's getters.
    const fallback = (name: string): Value =>
      exported.get(name)?.() ??
      scope.get(name) ??
      reexported
        .map((specifier) => this.require(module, specifier))
        .map((target) => (target instanceof Bag ? target.get(name) : undefined))
        .find(Boolean);
    return {
      scope,
      exports:
        assigned instanceof Closure
          ? assigned
          : new Bag(assigned instanceof Bag ? assigned.properties : undefined, fallback),
    };
  }
}
