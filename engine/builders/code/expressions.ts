import type * as t from '@babel/types';
import type { Span } from '../../span';
import { caught, recover, swallows } from './handlers';
import { guarded, type Machine } from './machine';
import { spanOf } from './parse-code';
import { bounded, compilerHelper, isEqual, memberOf, promiseMethod, sized } from './standard-library';
import { Text } from './text';
import { calledName } from './tree';
import {
  Bag,
  Chain,
  Closure,
  entriesOf,
  isOpaque,
  Native,
  text,
  toText,
  truthOf,
  Unknown,
  type Link,
  type Value,
  type Scope,
} from './values';

const ARITHMETIC: Partial<Record<string, (a: number, b: number) => number | boolean>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

const placeOf = (scope: Scope, node: Pick<t.Node, 'start' | 'end'>): Span | undefined =>
  scope.module.isMain ? spanOf(node) : undefined;

const unknownAt = (scope: Scope, node: t.Node) =>
  new Unknown(scope.module.text.slice(node.start ?? 0, Math.min(node.end ?? 0, (node.start ?? 0) + 40)));

function extend(chain: Chain, links: readonly Link[], link: Link): Value {
  const extended = new Chain(chain.root, chain.listener, [...links, link]);
  return chain.listener.onLink?.(extended, link) ?? extended;
}

export function member(machine: Machine, object: Value, name: string, span?: Span): Value {
  const asPromise =
    object instanceof Bag && object.properties.has(name) ? undefined : promiseMethod(object, name, machine);
  if (asPromise) return asPromise;
  if (name === 'bind' && (object instanceof Chain || object instanceof Closure))
    return new Native(([self]) => new Native((args) => machine.invoke(object, args, self)));
  if (object instanceof Chain) return extend(object, object.links, { name, span });
  if (object instanceof Bag) return object.get(name);
  if (object instanceof Text || Array.isArray(object)) return memberOf(object, name, machine);
  if (object instanceof Closure)
    return name === 'call'
      ? new Native(([self, ...args]) => machine.invoke(object, args, self))
      : (object.statics.get(name) ?? new Unknown(name));
  return new Unknown(object instanceof Unknown ? `${object.label.slice(-30)}.${name}` : name);
}

export function callChain(chain: Chain, args: readonly Value[], span: Span | undefined): Value {
  const last = chain.links.at(-1);
  if (!last || last.args) return extend(chain, chain.links, { name: '', args, span });
  const isAdjacent = last.span && span && last.span.start >= span.start;
  return extend(chain, chain.links.slice(0, -1), {
    name: last.name,
    args,
    span: isAdjacent ? { start: last.span.start, end: span.end } : span,
  });
}

export function keyOf(machine: Machine, scope: Scope, key: t.Node, isComputed: boolean): string {
  return !isComputed && key.type === 'Identifier'
    ? key.name
    : key.type === 'PrivateName'
      ? `#${key.id.name}`
      : text(evaluate(machine, scope, key));
}

/** Gives a value to a pattern's names. `store` declares or assigns one. */
export function bindPattern(
  machine: Machine,
  scope: Scope,
  pattern: t.Node,
  value: Value,
  store: (name: string, value: Value) => void,
): void {
  const bind = (inner: t.Node, part: Value) => bindPattern(machine, scope, inner, part, store);
  if (pattern.type === 'Identifier') store(pattern.name, value instanceof Unknown ? new Unknown(pattern.name) : value);
  else if (pattern.type === 'AssignmentPattern')
    bind(pattern.left, value === undefined ? evaluate(machine, scope, pattern.right) : value);
  else if (pattern.type === 'TSParameterProperty') bind(pattern.parameter, value);
  else if (pattern.type === 'ArrayPattern') {
    pattern.elements.forEach((element, index) => {
      if (element?.type === 'RestElement')
        bind(element.argument, Array.isArray(value) ? value.slice(index) : new Unknown());
      else if (element) bind(element, Array.isArray(value) ? value[index] : new Unknown());
    });
  } else if (pattern.type === 'ObjectPattern') {
    const rest = new Map(entriesOf(value));
    for (const property of pattern.properties) {
      if (property.type === 'RestElement') bind(property.argument, value instanceof Bag ? new Bag(rest) : value);
      else {
        const key = keyOf(machine, scope, property.key, property.computed);
        rest.delete(key);
        bind(property.value, member(machine, value, key));
      }
    }
  } else if (pattern.type === 'MemberExpression') {
    const object = evaluate(machine, scope, pattern.object);
    const properties =
      object instanceof Bag ? object.properties : object instanceof Closure ? object.statics : undefined;
    properties?.set(keyOf(machine, scope, pattern.property, pattern.computed), value);
  }
}

function evaluateList(machine: Machine, scope: Scope, nodes: readonly (t.Node | null)[]): Value[] {
  return bounded(
    nodes.flatMap((node): Value[] => {
      if (node?.type !== 'SpreadElement') return [node ? evaluate(machine, scope, node) : undefined];
      const spread = evaluate(machine, scope, node.argument);
      return Array.isArray(spread) ? spread : [unknownAt(scope, node.argument)];
    }),
  );
}

function evaluateObject(machine: Machine, scope: Scope, { properties }: t.ObjectExpression): Bag {
  const bag = new Bag();
  for (const property of properties) {
    if (property.type === 'SpreadElement') {
      const spread = evaluate(machine, scope, property.argument);
      // A placeholder stands for the members that only run time knows.
      if (spread instanceof Unknown) bag.properties.set(text(spread), spread);
      for (const [key, value] of entriesOf(spread)) bag.properties.set(key, value);
    } else {
      const value =
        property.type === 'ObjectMethod' ? new Closure(property, scope) : evaluate(machine, scope, property.value);
      bag.properties.set(keyOf(machine, scope, property.key, property.computed), value);
    }
  }
  return bag;
}

function stringsOf(scope: Scope, template: t.TemplateLiteral, isRaw = false): Text[] {
  return template.quasis.map(({ value: { raw, cooked }, start, end }) => {
    const value = isRaw ? raw : (cooked ?? raw);
    return scope.module.isMain
      ? Text.written(scope.module.text.slice(start ?? 0, end ?? 0), value, start ?? 0, { ...spanOf(template), isRaw })
      : new Text(value);
  });
}

/** A name is underlined where it is used; a fragment of SQL where it is written. */
function embedded(value: Value, place: Span | undefined): Text {
  const part = toText(value);
  return /\s/.test(part.value) ? Text.at(part, place) : part.movedTo(place);
}

function evaluateTemplate(machine: Machine, scope: Scope, template: t.TemplateLiteral, isRaw = false): Text {
  const parts = stringsOf(scope, template, isRaw).flatMap((part, index) => {
    const expression = template.expressions[index];
    const place =
      expression && placeOf(scope, { start: template.quasis[index]?.end, end: template.quasis[index + 1]?.start });
    return expression ? [part, embedded(evaluate(machine, scope, expression), place)] : [part];
  });
  return sized(Text.join(parts));
}

function operate(operator: string, left: Value, right: Value): Value {
  if (/^[!=]==?$/.test(operator)) {
    const isLoose = operator.length === 2;
    const isSame = isEqual(isLoose ? (left ?? null) : left, isLoose ? (right ?? null) : right);
    return isSame === undefined ? new Unknown() : isSame === operator.startsWith('=');
  }
  if (typeof left === 'number' && typeof right === 'number')
    return ARITHMETIC[operator]?.(left, right) ?? new Unknown();
  return operator === '+' && (left instanceof Text || right instanceof Text)
    ? sized(Text.join([toText(left), toText(right)]))
    : new Unknown();
}

/** Without recursion, as a long concatenation leans far to the left. */
function evaluateBinary(machine: Machine, scope: Scope, node: t.BinaryExpression): Value {
  const chain = [node];
  for (let inner = node.left; inner.type === 'BinaryExpression'; inner = inner.left) chain.push(inner);
  const operand = (part: t.Node, isJoined: boolean) => {
    const value = evaluate(machine, scope, part);
    return isJoined && value instanceof Text && !part.type.endsWith('Literal')
      ? embedded(value, placeOf(scope, part))
      : value;
  };
  const innermost = chain.at(-1) ?? node;
  return chain.reduceRight(
    (left, { operator, right }) => operate(operator, left, operand(right, operator === '+')),
    operand(innermost.left, innermost.operator === '+'),
  );
}

/** Both branches run as far as SQL goes. The result is known only if they agree. */
function choose(machine: Machine, test: Value, whenTrue: () => Value, whenFalse: () => Value): Value {
  const truth = truthOf(test);
  if (truth !== undefined) return truth ? whenTrue() : whenFalse();
  const [first, second] = guarded(machine, () => [machine.settle(whenTrue()), machine.settle(whenFalse())]);
  return isEqual(first, second) ? first : new Unknown();
}

/** `promise.catch(handler)`, if the handler lets the code go on. */
function evaluateCatch(machine: Machine, scope: Scope, { callee, arguments: [handler] }: t.CallExpression): Value {
  if (callee.type !== 'MemberExpression' || !handler || !swallows(scope, handler)) return undefined;
  const result = caught(machine, scope, handler, () => machine.settle(evaluate(machine, scope, callee.object)));
  recover(machine, scope, handler, () =>
    machine.settle(machine.invoke(evaluate(machine, scope, handler), [new Unknown('error')])),
  );
  return result instanceof Chain ? result : new Unknown('result');
}

/** The async function that a call starts, if nothing is going to wait for it. */
function unawaitedIn(machine: Machine, node: t.Node, name: string, callee: Value, [callback]: Value[]) {
  const isUnused = machine.unused === node;
  const started = name === 'forEach' || (isUnused && name === 'map') ? callback : isUnused && callee;
  return started instanceof Closure && 'async' in started.node && started.node.async ? started.node : undefined;
}

function evaluateCall(
  machine: Machine,
  scope: Scope,
  node: t.CallExpression | t.OptionalCallExpression | t.NewExpression | t.TaggedTemplateExpression,
): Value {
  const handled = node.type === 'CallExpression' && calledName(node) === 'catch' && evaluateCatch(machine, scope, node);
  if (handled) return handled;
  const target = node.type === 'TaggedTemplateExpression' ? node.tag : node.callee;
  const isMethod = target.type === 'MemberExpression' || target.type === 'OptionalMemberExpression';
  const self = isMethod ? evaluate(machine, scope, target.object) : undefined;
  const name = isMethod
    ? keyOf(machine, scope, target.property, target.computed)
    : target.type === 'Identifier'
      ? target.name
      : '';
  const callee =
    compilerHelper(name, machine) ??
    (isMethod ? member(machine, self, name, placeOf(scope, target.property)) : evaluate(machine, scope, target));
  if (node.type === 'TaggedTemplateExpression' && !(callee instanceof Chain)) {
    // A tag such as `dedent` or `String.raw` passes its text through.
    return evaluateTemplate(machine, scope, node.quasi, name === 'raw');
  }
  const args =
    node.type === 'TaggedTemplateExpression'
      ? [stringsOf(scope, node.quasi), ...evaluateList(machine, scope, node.quasi.expressions)]
      : evaluateList(machine, scope, node.arguments);
  const { site, call } = machine;
  machine.site = placeOf(scope, node) ?? site;
  machine.call = scope.module.isMain && node.type === 'CallExpression' ? { node, scope } : undefined;
  const started = scope.module.isMain ? unawaitedIn(machine, node, name, callee, args) : undefined;
  if (started) machine.unawaited.set(started, { call: node, owner: machine.stack.at(-1) });
  if (callee instanceof Chain) machine.handOver(args);
  try {
    if (callee instanceof Chain) return callChain(callee, args, placeOf(scope, node));
    if (name === 'require' && !isMethod && args[0] instanceof Text) return machine.require(scope.module, args[0].value);
    if (node.type === 'NewExpression' && callee instanceof Closure) return machine.construct(callee, args);
    if (node.type === 'NewExpression' && name === 'Set') return args[0] ?? [];
    return machine.invoke(callee instanceof Unknown && !isMethod && name ? new Unknown(name) : callee, args, self);
  } finally {
    machine.site = site;
    machine.call = call;
    if (started) machine.unawaited.delete(started);
  }
}

function evaluateAssignment(machine: Machine, scope: Scope, target: t.Node, value: Value): Value {
  bindPattern(machine, scope, target, value, (name, part) => {
    // After a branch that may not have run, a variable that held a plain value may hold either.
    const isInDoubt =
      machine.guards > 0 &&
      scope.get(name) !== undefined &&
      !(part instanceof Text || part instanceof Chain) &&
      !isEqual(scope.get(name), part);
    scope.set(name, isInDoubt ? new Unknown(name) : part);
  });
  return value;
}

export function evaluate(machine: Machine, scope: Scope, node: t.Node): Value {
  machine.step();
  const inner = (part: t.Node) => evaluate(machine, scope, part);
  switch (node.type) {
    case 'StringLiteral': {
      const { start, end } = spanOf(node);
      return scope.module.isMain
        ? Text.written(scope.module.text.slice(start + 1, end - 1), node.value, start + 1, { start, end })
        : new Text(node.value);
    }
    case 'NumericLiteral':
    case 'BooleanLiteral':
      return node.value;
    case 'NullLiteral':
      return null;
    case 'RegExpLiteral':
      try {
        return new RegExp(node.pattern, node.flags);
      } catch {
        return new Unknown();
      }
    case 'TemplateLiteral':
      return evaluateTemplate(machine, scope, node);
    case 'Identifier':
      return scope.has(node.name) ? scope.get(node.name) : new Unknown(node.name);
    case 'ThisExpression':
      return scope.get('this');
    case 'ArrayExpression':
      return evaluateList(machine, scope, node.elements);
    case 'ObjectExpression':
      return evaluateObject(machine, scope, node);
    case 'ArrowFunctionExpression':
    case 'FunctionExpression':
    case 'ClassExpression':
      return new Closure(node, scope);
    case 'MemberExpression':
    case 'OptionalMemberExpression': {
      const object = inner(node.object);
      if (node.optional && (object === undefined || object === null)) return undefined;
      const key = keyOf(machine, scope, node.property, node.computed);
      return key.includes('${') ? unknownAt(scope, node) : member(machine, object, key, placeOf(scope, node.property));
    }
    case 'CallExpression':
    case 'OptionalCallExpression':
    case 'NewExpression':
    case 'TaggedTemplateExpression':
      return evaluateCall(machine, scope, node);
    case 'AwaitExpression':
    case 'YieldExpression': {
      const result = node.argument && machine.settle(inner(node.argument));
      machine.pauses++;
      return result;
    }
    case 'BinaryExpression':
      return evaluateBinary(machine, scope, node);
    case 'LogicalExpression': {
      const left = inner(node.left);
      const [keep, other] = [() => left, () => inner(node.right)];
      if (node.operator === '??') return isOpaque(left) ? left : (left ?? other());
      return node.operator === '&&' ? choose(machine, left, other, keep) : choose(machine, left, keep, other);
    }
    case 'ConditionalExpression':
      return choose(
        machine,
        inner(node.test),
        () => inner(node.consequent),
        () => inner(node.alternate),
      );
    case 'UnaryExpression': {
      const value = inner(node.argument);
      const truth = truthOf(value);
      if (node.operator === 'void') return undefined;
      if (node.operator === 'typeof' && value instanceof Text) return new Text('string');
      return node.operator === '!' && truth !== undefined
        ? !truth
        : node.operator === '-'
          ? operate('-', 0, value)
          : new Unknown();
    }
    case 'AssignmentExpression':
      return evaluateAssignment(
        machine,
        scope,
        node.left,
        node.operator === '='
          ? inner(node.right)
          : operate(node.operator.slice(0, -1), inner(node.left), inner(node.right)),
      );
    case 'UpdateExpression': {
      const before = inner(node.argument);
      const after = evaluateAssignment(machine, scope, node.argument, operate(node.operator.charAt(0), before, 1));
      return node.prefix ? after : before;
    }
    case 'SequenceExpression':
      return node.expressions.map(inner).at(-1);
    case 'TSAsExpression':
    case 'TSSatisfiesExpression':
    case 'TSNonNullExpression':
    case 'TSTypeAssertion':
    case 'TSInstantiationExpression':
      return inner(node.expression);
    default:
      return unknownAt(scope, node);
  }
}
