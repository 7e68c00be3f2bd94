// How far the catalog can be trusted about one object. History is evidence, not the whole truth.
import { Map as PersistentMap } from 'immutable';

/** A `key` is any unique index of a table. An `operator` may also be a cast or an operator class. */
export type ObjectKind =
  | 'relation'
  | 'view'
  | 'index'
  | 'key'
  | 'column'
  | 'constraint'
  | 'attachment'
  | 'type'
  | 'label'
  | 'routine'
  | 'operator'
  | 'schema'
  | 'extension'
  | 'publication';

/** `made`: it may exist although the catalog lacks it. `gone`: it may have been dropped or changed. */
export type Doubt = 'made' | 'gone';

/** What is left out stands for any. */
export interface Subject {
  readonly kind?: ObjectKind;
  readonly name?: string;
  /** The id of the table or type that it is a part of, or its own. */
  readonly owner?: number;
}

/** What took an object's name away. */
export type Fate = { readonly renamedTo: string } | 'dropped' | 'dropped along';

interface Moment {
  readonly time: number;
  /** Owners from this id on are younger than the doubt. */
  readonly nextId: number;
}

const ANY = '*';
const SOME = '?';

const keyOf = (...parts: (string | number | undefined)[]) => parts.map((part) => part ?? ANY).join('\0');

/** Immutable, like all that the catalog holds. */
export class Certainty {
  constructor(
    private readonly time = 0,
    private readonly doubts = PersistentMap<string, Moment>(),
    private readonly seen = PersistentMap<string, { readonly time: number; readonly fate?: Fate }>(),
  ) {}

  doubting(doubt: Doubt, { kind, name, owner }: Subject, nextId: number): Certainty {
    const moment = { time: this.time + 1, nextId };
    const doubts = this.doubts
      .set(keyOf(doubt, kind), moment)
      .set(keyOf(doubt, kind, name, owner), moment)
      .set(keyOf(doubt, kind, SOME, owner), moment);
    return new Certainty(moment.time, doubts, this.seen);
  }

  /** History itself has made or removed the object, which ends all earlier doubts about it. */
  seeing({ kind, name, owner }: Subject, fate?: Fate): Certainty {
    const time = this.time + 1;
    return new Certainty(time, this.doubts, this.seen.set(keyOf(kind, name, owner), { time, fate }));
  }

  /** History has defined it anew. That says nothing of others by its name. */
  trusting({ kind, name, owner }: Subject): Certainty {
    const time = this.time + 1;
    return new Certainty(time, this.doubts, this.seen.set(keyOf('gone', kind, name, owner), { time }));
  }

  hasSeen({ kind, name, owner }: Subject): boolean {
    return this.seen.has(keyOf(kind, name, owner));
  }

  fateOf({ kind, name, owner }: Subject): Fate | undefined {
    return this.seen.get(keyOf(kind, name, owner))?.fate;
  }

  get isWhole(): boolean {
    return this.doubts.size === 0;
  }

  /** Without a name, whether it is sure of all objects of the kind. */
  isSure(doubt: Doubt, { kind, name, owner }: Subject): boolean {
    if (this.isWhole) return true;
    const keys = [keyOf(doubt, undefined, undefined, undefined)];
    if (this.doubts.has(keyOf(doubt, kind))) {
      for (const named of name === undefined ? [SOME] : [name, undefined])
        keys.push(keyOf(doubt, kind, named, owner), keyOf(doubt, kind, named, undefined));
    }
    const times = [keyOf(kind, name, owner), keyOf(doubt, kind, name, owner)].map(
      (key) => this.seen.get(key)?.time ?? 0,
    );
    const seenAt = name === undefined ? 0 : Math.max(...times);
    return keys.every((key) => {
      const moment = this.doubts.get(key);
      return !moment || moment.time < seenAt || (owner !== undefined && owner >= moment.nextId);
    });
  }
}
