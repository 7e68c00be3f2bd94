export interface Module {
  readonly path: string;
  readonly text: string;
  /** Only the migration's own file has places that findings can point at. */
  readonly isMain: boolean;
}

const isLazy = <Value>(bound: Value | (() => Value)): bound is () => Value => typeof bound === 'function';

export class Bindings<Value> {
  /** A function stands for an import that is read when first used. */
  private readonly bindings = new Map<string, Value | (() => Value)>();

  constructor(
    readonly module: Module,
    private readonly parent?: Bindings<Value>,
    private readonly isFunction = !parent,
  ) {}

  child(isFunction = false): Bindings<Value> {
    return new Bindings(this.module, this, isFunction);
  }

  declare(name: string, value: Value | (() => Value)): void {
    this.bindings.set(name, value);
  }

  /** Where `var` declares. */
  get hoisted(): Bindings<Value> {
    return this.isFunction || !this.parent ? this : this.parent.hoisted;
  }

  private owner(name: string): Bindings<Value> | undefined {
    return this.bindings.has(name) ? this : this.parent?.owner(name);
  }

  has(name: string): boolean {
    return this.owner(name) !== undefined;
  }

  get(name: string): Value | undefined {
    const bound = this.owner(name)?.bindings.get(name);
    return isLazy(bound) ? bound() : bound;
  }

  set(name: string, value: Value): void {
    (this.owner(name) ?? this).bindings.set(name, value);
  }

  /** The innermost variable that holds a matching value, and that no other hides. Imports are not read for it. */
  nameOf(matches: (value: Value) => boolean, seenFrom: Bindings<Value> = this): string | undefined {
    const own = [...this.bindings].find(
      ([name, bound]) => !isLazy(bound) && matches(bound) && seenFrom.owner(name) === this,
    )?.[0];
    return own ?? this.parent?.nameOf(matches, seenFrom);
  }

  ownValues(): Value[] {
    return [...this.bindings.values()].filter((bound): bound is Value => !isLazy(bound));
  }
}
