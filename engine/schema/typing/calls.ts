// Types the calls of functions and operators.
import type { Node } from '@pgsql/types';
import type { QualifiedName } from '../../sql/identifiers';
import type { Catalog } from '../catalog';
import { mutableCallIn } from '../volatility';
import { isMutableCast, type Coercion, type Value } from './coercion';
import { builtInFunctions, builtInOperators, builtInType, type Entry } from './inventory';
import type { Listener } from './listener';
import { builtInsFitting, concrete, fits, keyOf, LITERAL, narrowed, overloadOfRoutine, typeOfKey } from './overloads';
import type { Overload, TypeKey } from './overloads';

export interface Operand extends Value {
  readonly node?: Node;
}

interface Call {
  /** As a message names it. */
  readonly label: string;
  readonly operands: readonly Operand[];
  readonly isOperator: boolean;
  /** No overload can exist but those that are given. */
  readonly isClosed: boolean;
  readonly at?: number;
}

/** Whether history installs it, or may have. */
export const mayHaveExtension = (catalog: Catalog, name: string | undefined): boolean =>
  name === undefined || catalog.extensions.has(name) || !catalog.certainty.isSure('made', { kind: 'extension', name });

function agreed<Item>(items: readonly Item[]): Item | undefined {
  return items.every((item) => item === items[0]) ? items[0] : undefined;
}

export class Calls {
  constructor(
    private readonly catalog: Catalog,
    private readonly listener: Listener,
    private readonly coercion: Coercion,
  ) {}

  operator(symbol: string, operands: readonly Operand[], at?: number): Value {
    const isClosed = this.coercion.knowsAllCasts;
    // Beside an array, a literal is read as an array too.
    const array = symbol === '||' ? operands.find(({ type }) => type?.isArray) : undefined;
    for (const operand of array ? operands : []) this.coercion.input(operand, keyOf(this.catalog, array?.type));
    return this.resolve(symbol, builtInOperators(symbol), [], {
      label: `the operator \`${symbol}\``,
      operands,
      isOperator: true,
      isClosed,
      at,
    });
  }

  /** Without operands, the call has a form whose arguments are not matched. */
  routine(name: QualifiedName, operands: readonly Operand[] | undefined, at?: number): Value {
    const { catalog, listener } = this;
    const isInReach = ({ extension }: Entry) =>
      extension !== undefined || (name.schema ?? 'pg_catalog') === 'pg_catalog';
    const [entries, own] = [builtInFunctions(name.name).filter(isInReach), catalog.findRoutines(name)];
    const isCast = operands?.length === 1 && (builtInType(name.name) ?? catalog.findType(name)) !== undefined;
    const [only] = operands ?? [];
    if (isCast && only && this.coercion.keyOf(only) === name.name) return { type: only.type, at };
    if (!entries.length && !own.length && !isCast) listener.missingRoutine?.(name, at);
    if (entries.length && !own.length && entries.every(({ flags }) => flags.includes('aggregate')))
      listener.aggregate?.(name.name, at);
    if (!operands || (!entries.length && !own.length) || own.some(({ isProcedure }) => isProcedure)) return { at };

    const overloads = own.flatMap((routine) => overloadOfRoutine(catalog, routine, operands.length) ?? []);
    const subject = { kind: 'routine', name: name.name } as const;
    const isClosed = !isCast && catalog.certainty.isSure('made', subject) && this.coercion.knowsAllCasts;
    return this.resolve(name.name, entries, overloads, {
      label: `\`${name.name}()\``,
      operands,
      isOperator: false,
      isClosed,
      at,
    });
  }

  private resolve(name: string, entries: readonly Entry[], own: readonly Overload[], call: Call): Value {
    const { catalog, listener, coercion } = this;
    const { operands, at } = call;
    const given = operands.map((operand) => coercion.keyOf(operand));
    const fitting = [...builtInsFitting(name, entries, given), ...own.filter((overload) => fits(overload, given))];
    const installed = fitting.filter(({ entry }) => mayHaveExtension(catalog, entry?.extension));
    if (!installed.length) {
      if (call.isClosed) this.complain(call, given, fitting[0]?.entry?.extension);
      return { at };
    }
    const picked = narrowed(installed, given, call.isOperator);
    operands.forEach((operand, position) => {
      const key = agreed(picked.map((overload) => concrete(overload.parameters[position], overload, given)));
      if (key === undefined || given.includes(undefined)) return;
      coercion.input(operand, key);
      if (operand.node && key !== given[position]) listener.coerced?.(operand.node, typeOfKey(catalog, key));
    });
    const isMarked = catalog.markedImmutable.has(name) && !own.length;
    if (listener.mutable && !isMarked && picked.every((overload) => this.isMutable(overload, given)))
      listener.mutable(call.label, at);
    const routine = agreed(picked.map((overload) => overload.routine));
    if (routine) listener.calls?.(routine);
    if (routine && !catalog.certainty.isSure('gone', { kind: 'routine', name: routine.name.name })) return { at };
    const result = agreed(picked.map((overload) => concrete(overload.result, overload, given)));
    const type = routine?.returns ?? (result === undefined ? undefined : typeOfKey(catalog, result));
    return { type: type && keyOf(catalog, type) ? { ...type, modifiers: [] } : undefined, at };
  }

  private isMutable({ entry, routine, parameters }: Overload, given: readonly (TypeKey | undefined)[]): boolean {
    if (routine) {
      const isSure = this.catalog.certainty.isSure('gone', { kind: 'routine', name: routine.name.name });
      const { volatility, inlined } = routine;
      return isSure && volatility !== 'immutable' && (!inlined || mutableCallIn(this.catalog, inlined) !== undefined);
    }
    // `text || anything` is inlined as a cast.
    const joined = parameters.includes('text') ? given[parameters.indexOf('anynonarray')] : undefined;
    return entry?.flags.includes('mutable') === true || (joined !== undefined && isMutableCast(joined, 'text'));
  }

  private complain({ label, isOperator, at }: Call, given: readonly (TypeKey | undefined)[], extension?: string): void {
    if (extension !== undefined) {
      this.listener.needsExtension?.(extension, label, at);
      return;
    }
    // An operand of a type that is not followed may bring operators of its own.
    if (isOperator && given.includes(undefined)) return;
    const spelled = given.map((key) => (key === undefined ? 'a value' : this.coercion.spell(key)));
    const isTyped = given.some((key) => key !== undefined && key !== LITERAL);
    const taken = isTyped
      ? spelled.join(isOperator ? ' and ' : ', ')
      : `${given.length} argument${given.length === 1 ? '' : 's'}`;
    this.listener.mismatch?.(`No form of ${label} takes ${taken}.`, at);
  }
}
