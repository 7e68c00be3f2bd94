// Turns a value into another type, by a cast, an assignment or a literal's input.
import type { ColumnType } from '../../changes/change';
import { foldCase, quoteLiteral, truncateName, type QualifiedName } from '../../sql/identifiers';
import type { Catalog } from '../catalog';
import { baseTypeOf, castBetween, typeToSql } from '../types';
import { builtInCast, builtInType } from './inventory';
import type { Listener } from './listener';
import { arrayElements, isValidInput, isWithinLimits } from './literals';
import { categoryOf, keyOf, LITERAL, typeOfKey, type TypeKey } from './overloads';

/** What is known of an expression. Nothing at all is `{}`. */
export interface Value {
  readonly type?: ColumnType;
  /** Quoted or NULL, and not typed yet. */
  readonly isLiteral?: boolean;
  /** A constant's text. */
  readonly text?: string;
  readonly at?: number;
}

const MAX_SHOWN = 40;

export const shown = (text: string): string =>
  `\`${quoteLiteral(text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text).replace(/[\r\n`]/g, ' ')}\``;

/** The relation that a text such as `public."Users"` names. */
export function relationIn(text: string): QualifiedName | undefined {
  const parts = [...text.matchAll(/"((?:[^"]|"")*)"|([^".\s]+)/g)].map(([, quoted, bare = '']) =>
    truncateName(quoted?.replaceAll('""', '"') ?? foldCase(bare)),
  );
  const name = parts.at(-1);
  return name === undefined || /^[\d-]+$/.test(text) ? undefined : { schema: parts.at(-2), name };
}

export class Coercion {
  constructor(
    private readonly catalog: Catalog,
    private readonly listener: Listener,
  ) {}

  keyOf({ type, isLiteral }: Value): TypeKey | undefined {
    return isLiteral ? LITERAL : keyOf(this.catalog, type);
  }

  spell(key: TypeKey): string {
    return key === LITERAL ? 'a literal' : `\`${typeToSql(this.catalog, typeOfKey(this.catalog, key))}\``;
  }

  /** The user may have added casts and operators that are not followed. */
  get knowsAllCasts(): boolean {
    return this.catalog.certainty.isSure('made', { kind: 'operator' });
  }

  /** Reads a literal as a value of the type. */
  input({ isLiteral, text, at }: Value, key: TypeKey | undefined): void {
    if (!isLiteral || text === undefined || key === undefined) return;
    const { name, id, isArray } = typeOfKey(this.catalog, key);
    const elements = isArray ? arrayElements(text) : [text];
    if (!elements) this.listener.mismatch?.(`${shown(text)} is no array. Write it in braces, as in \`'{}'\`.`, at);
    for (const element of elements ?? []) {
      const [own, relation] = [this.catalog.type(id), name === 'regclass' ? relationIn(element) : undefined];
      if (own) this.listener.label?.(own, element, at);
      else if (relation) this.listener.relation?.(relation, at);
      else if (!isValidInput(name, element)) {
        // A library may turn a list or an object into JSON, or into an array.
        const isPlain = !isArray && !/^[[{]/.test(text) && !name.startsWith('json');
        this.listener[isPlain ? 'invalidInput' : 'mismatch']?.(
          `${shown(element)} is no valid ${this.spell(name)}.`,
          at,
        );
      }
    }
  }

  cast(value: Value, type: ColumnType, at?: number): void {
    const [from, to] = [this.keyOf(value), keyOf(this.catalog, type)];
    this.input(value, to);
    if (!value.type || !from || !to || from === to) return;
    if (castBetween(this.catalog, value.type, type) === 'none' && this.knowsAllCasts)
      this.listener.mismatch?.(`There is no cast from ${this.spell(from)} to ${this.spell(to)}.`, at);
    else if (isMutableCast(from, to))
      this.listener.mutable?.(`the cast from ${this.spell(from)} to ${this.spell(to)}`, at);
  }

  /** `target` says what is assigned to. A constant that `isStored` must also fit its length. */
  assign(value: Value, type: ColumnType | undefined, target: string, isStored = true): void {
    const [from, to] = [this.keyOf(value), keyOf(this.catalog, type)];
    this.input(value, to);
    if (!type || !from || !to) return;
    const context = value.type && from !== to ? castBetween(this.catalog, value.type, type) : 'automatic';
    if ((context === 'explicit' || context === 'none') && this.knowsAllCasts) {
      const way = context === 'explicit' ? ' Add a cast.' : '';
      this.listener.mismatch?.(
        `${target} is of type ${this.spell(to)}, and this is ${this.spell(from)}.${way}`,
        value.at,
      );
    } else if (isStored && value.text !== undefined && !isWithinLimits(baseTypeOf(this.catalog, type), value.text))
      this.listener.mismatch?.(`${shown(value.text)} does not fit in \`${typeToSql(this.catalog, type)}\`.`, value.at);
  }
}

/** A cast without a function of its own goes through text, which may depend on settings. */
export function isMutableCast(from: TypeKey, to: TypeKey): boolean {
  if (from.endsWith('[]') && to.endsWith('[]')) return from !== to && isMutableCast(from.slice(0, -2), to.slice(0, -2));
  const cast = builtInCast(from, to);
  if (cast) return cast.flags.includes('mutable');
  const varies = (key: TypeKey, flag: string) =>
    ['A', 'E'].includes(categoryOf(key) ?? '') || builtInType(key)?.flags.includes(flag) === true;
  return varies(from, 'mutable-output') || varies(to, 'mutable-input');
}
