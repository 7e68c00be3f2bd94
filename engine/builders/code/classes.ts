import { evaluate, keyOf, member } from './expressions';
import type { Machine } from './machine';
import { Bag, Closure, Unknown, type Value } from './values';

export const isClass = (value: Value): value is Closure =>
  value instanceof Closure && value.node.type.startsWith('Class');

/** `inherited` stands for a base class that comes from a library. */
export function instantiate(
  machine: Machine,
  type: Closure,
  args: readonly Value[],
  inherited?: Value,
  depth = 0,
): Bag {
  const { node } = type;
  const base = 'superClass' in node && node.superClass ? evaluate(machine, type.scope, node.superClass) : undefined;
  const parent = isClass(base) && depth < 10 ? instantiate(machine, base, args, inherited, depth + 1) : undefined;
  const fallback = (name: string) => (inherited ? member(machine, inherited, name) : new Unknown(name));
  const instance = new Bag(new Map(parent?.properties), fallback);
  const scope = type.scope.child(true);
  scope.declare('this', instance);
  for (const element of node.body.type === 'ClassBody' ? node.body.body : []) {
    const isMethod = element.type === 'ClassMethod' || element.type === 'ClassPrivateMethod';
    if ((!isMethod && element.type !== 'ClassProperty' && element.type !== 'ClassPrivateProperty') || element.static)
      continue;
    const key = keyOf(machine, scope, element.key, 'computed' in element && element.computed === true);
    instance.properties.set(
      key,
      isMethod ? new Closure(element, scope) : element.value && evaluate(machine, scope, element.value),
    );
  }
  if (instance.properties.has('constructor')) machine.invoke(instance.get('constructor'), args, instance);
  return instance;
}
