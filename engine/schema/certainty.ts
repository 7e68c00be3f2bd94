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
  /** For one that has no owner. What history has seen holds in this schema alone, while a doubt holds in all. */
  readonly schema?: string;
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

type Part = string | number | undefined;

const keyOf = (a: Part = ANY, b: Part = ANY, c: Part = ANY, d: Part = ANY) => `${a}\0${b}\0${c}\0${d}`;

/** Immutable, like all that the catalog holds. */
export class Certainty {
  constructor(
    private readonly time = 0,
    private readonly doubts = PersistentMap<string, Moment>(),
    private readonly seen = PersistentMap<string, { readonly time: number; readonly fate?: Fate }>(),
    /** The last doubt about each kind. Most questions end here. */
    private readonly latest: Record<Doubt, Partial<Record<string, Moment>>> = { made: {}, gone: {} },
  ) {}

  doubting(doubt: Doubt, { kind, name, owner }: Subject, nextId: number): Certainty {
    const moment = { time: this.time + 1, nextId };
    const doubts = this.doubts
      .set(keyOf(doubt, kind, name, owner), moment)
      .set(keyOf(doubt, kind, SOME, owner), moment);
    const latest = { ...this.latest, [doubt]: { ...this.latest[doubt], [kind ?? ANY]: moment } };
    return new Certainty(moment.time, doubts, this.seen, latest);
  }

  /** History itself has made or removed the object, which ends all earlier doubts about it. */
  seeing({ kind, name, owner, schema }: Subject, fate?: Fate): Certainty {
    const time = this.time + 1;
    return new Certainty(
      time,
      this.doubts,
      this.seen.set(keyOf(kind, name, owner ?? schema), { time, fate }),
      this.latest,
    );
  }

  /** History has defined it anew. That says nothing of others by its name. */
  trusting({ kind, name, owner }: Subject): Certainty {
    const time = this.time + 1;
    return new Certainty(time, this.doubts, this.seen.set(keyOf('gone', kind, name, owner), { time }), this.latest);
  }

  hasSeen({ kind, name, owner, schema }: Subject): boolean {
    return this.seen.has(keyOf(kind, name, owner ?? schema));
  }

  fateOf({ kind, name, owner, schema }: Subject): Fate | undefined {
    return this.seen.get(keyOf(kind, name, owner ?? schema))?.fate;
  }

  get isWhole(): boolean {
    return this.doubts.size === 0;
  }

  /** Without a name, whether it is sure of all objects of the kind. */
  isSure(doubt: Doubt, { kind, name, owner, schema }: Subject): boolean {
    const applies = (moment: Moment | undefined): moment is Moment =>
      moment !== undefined && (owner ?? -1) < moment.nextId;
    const { [ANY]: ofAll, [kind ?? ANY]: ofKind } = this.latest[doubt];
    const names = name === undefined ? [SOME] : [name, undefined];
    const keys = applies(ofKind)
      ? names.flatMap((own) => [keyOf(doubt, kind, own, owner), keyOf(doubt, kind, own)])
      : [];
    const moments = [ofAll, ...keys.map((key) => this.doubts.get(key))].filter(applies);
    if (!moments.length || name === undefined) return !moments.length;
    const times = [keyOf(kind, name, owner ?? schema), keyOf(doubt, kind, name, owner)].map(
      (key) => this.seen.get(key)?.time ?? 0,
    );
    return moments.every(({ time }) => time < Math.max(...times));
  }
}
