import { Map as PersistentMap, Set as PersistentSet } from 'immutable';
import type { ColumnType } from '../changes/change';
import type { QualifiedName } from '../sql/identifiers';
import { Certainty, type Doubt, type Subject } from './certainty';
import { named, type Constraint, type Index, type Relation, type Routine, type Row, type UserType } from './model';

export const DEFAULT_SEARCH_PATH: readonly string[] = ['public'];

const UNDOUBTED = new Certainty();
const NONE: readonly never[] = [];
const keyOf = (schema: string, name: string) => `${schema}\0${name}`;

/** The items that left and the items that came, found by identity from both ends. */
function difference<Item>(before: readonly Item[], after: readonly Item[]): [Item[], Item[]] {
  if (before === after) return [[], []];
  let [head, tail] = [0, 0];
  const shorter = Math.min(before.length, after.length);
  while (head < shorter && before[head] === after[head]) head++;
  while (head + tail < shorter && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  return [before.slice(head, before.length - tail), after.slice(head, after.length - tail)];
}

/** The schema at one point in history. Writes replace persistent maps, so `snapshot` is free. */
export class Catalog {
  searchPath = DEFAULT_SEARCH_PATH;
  /** The schemas that earlier migrations left on the search path, for a later one that runs on their connection. */
  lingeringPath: readonly string[] = NONE;
  /** The position in history of the migration being replayed. */
  migration = 0;
  /** The publications of all tables, or of all in a schema. */
  widePublications: readonly string[] = NONE;
  /** The roles that ALTER DEFAULT PRIVILEGES has given rights on new tables and views, as SQL. */
  defaultGrantees: readonly string[] = NONE;
  certainty = UNDOUBTED;
  /** Some migration before this one has created a table, so that what history lacks means something. */
  hasHistory = false;
  /** The ones that migrations have created. */
  schemas = PersistentSet<string>();
  /** Those of them that a platform or an extension fills too. */
  sharedSchemas = PersistentSet<string>();
  /** Each with its schema. */
  extensions = PersistentMap<string, string>();
  /** Each with the commands that it publishes, and the schemas that it takes whole. */
  publications = PersistentMap<
    string,
    { readonly commands?: readonly string[]; readonly schemas: readonly string[] }
  >();
  /** The rows that migrations have inserted, and not touched since, by table. */
  seeds = PersistentMap<number, readonly Row[]>();
  /** The enum labels that migrations have updated or deleted rows by, as `table label`. */
  clearedValues = PersistentSet<string>();
  /** The built-in functions that a migration has marked IMMUTABLE. */
  markedImmutable = PersistentSet<string>();
  private nextId = 1;
  private certainFrom = 0;
  private relationsById = PersistentMap<number, Relation>();
  private notableIds = PersistentSet<number>();
  private typesById = PersistentMap<number, UserType>();
  /** Relations and indexes share one namespace. An index's name leads to its table. */
  private relationNames = PersistentMap<string, number>();
  private typeNames = PersistentMap<string, number>();
  private constraintNames = PersistentMap<string, number>();
  private routinesByName = PersistentMap<string, readonly Routine[]>();
  /** For each relation or type, the relations that have ever referred to it. */
  private referrerIds = PersistentMap<number, PersistentSet<number>>();

  snapshot(): Catalog {
    return new Catalog().restore(this);
  }

  restore(snapshot: Catalog): this {
    return Object.assign(this, snapshot);
  }

  /** Unreadable SQL ran, and may have made, changed or dropped anything. */
  doubtEverything(): void {
    this.doubtDetails();
    this.doubtNames();
  }

  /** Nothing is known to be there, or to be missing, until history shows it again. */
  doubtNames(): void {
    this.doubt('made', {});
    this.doubt('gone', {});
  }

  /** SQL ran that was read only in part. The caller doubts the names that it may have touched. */
  doubtDetails(): void {
    this.certainFrom = this.nextId;
    this.seeds = this.seeds.clear();
  }

  doubt(doubt: Doubt, subject: Subject): void {
    this.certainty = this.certainty.doubting(doubt, subject, this.nextId);
  }

  isCertain(relation: Pick<Relation, 'id'>): boolean {
    return relation.id >= this.certainFrom;
  }

  /** Where a new object of this name goes. */
  schemaFor({ schema }: QualifiedName): string {
    return schema ?? this.searchPath.find((entry) => entry !== '$user' && entry !== '') ?? 'public';
  }

  private lookUp<Found>({ schema }: QualifiedName, find: (schema: string) => Found | undefined): Found | undefined {
    if (schema !== undefined) return find(schema);
    for (const candidate of this.searchPath) {
      const found = find(candidate);
      if (found) return found;
    }
    return undefined;
  }

  relation(id: number | undefined): Relation | undefined {
    return id === undefined ? undefined : this.relationsById.get(id);
  }

  relations(): Relation[] {
    return [...this.relationsById.values()].sort((a, b) => a.id - b.id);
  }

  /** The views, and the tables with a trigger, a policy or a former name. Most tables are none of these. */
  notableRelations(): Relation[] {
    return [...this.notableIds].sort((a, b) => a - b).flatMap((id) => this.relation(id) ?? []);
  }

  /** The relations that are not the very same in another catalog, in either one's version. */
  changedFrom(other: Catalog): Relation[] {
    const onlyIn = (one: Catalog, two: Catalog) =>
      [...one.relationsById.values()].filter((relation) => two.relation(relation.id) !== relation);
    return [...onlyIn(this, other), ...onlyIn(other, this)];
  }

  find(name: QualifiedName): Relation | undefined {
    const inSchema = (schema: string) => {
      const relation = this.relation(this.relationNames.get(keyOf(schema, name.name)));
      return relation?.name === name.name ? relation : undefined;
    };
    return (name.schema === undefined ? inSchema('pg_temp') : undefined) ?? this.lookUp(name, inSchema);
  }

  /** A migration that names a table shows that it exists, even if history does not. */
  findOrAssume(name: QualifiedName): Relation {
    return this.find(name) ?? this.create(name, { isAssumed: true, isUnseen: true });
  }

  findIndex(name: QualifiedName): { table: Relation; index: Index } | undefined {
    return this.lookUp(name, (schema) => {
      const table = this.relation(this.relationNames.get(keyOf(schema, name.name)));
      const index = table && named(table.indexes, name.name);
      return table && index && { table, index };
    });
  }

  hasRelationName(schema: string, name: string): boolean {
    return this.relationNames.has(keyOf(schema, name));
  }

  hasConstraintName(schema: string, name: string): boolean {
    return Boolean(this.constraintNames.get(keyOf(schema, name)));
  }

  create(name: QualifiedName, fields: Partial<Relation>): Relation {
    return this.put({
      id: this.nextId++,
      schema: fields.persistence === 't' ? 'pg_temp' : this.schemaFor(name),
      name: name.name,
      kind: 'table',
      isAssumed: false,
      columns: NONE,
      constraints: NONE,
      indexes: NONE,
      attachments: NONE,
      grants: NONE,
      uses: NONE,
      calls: NONE,
      parents: NONE,
      persistence: 'p',
      tablespace: 'pg_default',
      accessMethod: 'heap',
      hasRowSecurity: false,
      ...fields,
    });
  }

  /** Changes the current version of a relation, which may be newer than the one given. */
  update(relation: Pick<Relation, 'id'>, change: (current: Relation) => Partial<Relation>): void {
    const current = this.relation(relation.id);
    if (current) this.put({ ...current, ...change(current) });
  }

  remove(relation: Relation): void {
    this.register(this.relation(relation.id), undefined);
    this.relationsById = this.relationsById.remove(relation.id);
  }

  private put(relation: Relation): Relation {
    const previous = this.relation(relation.id);
    if (previous && (previous.schema !== relation.schema || previous.name !== relation.name)) {
      this.register(previous, undefined);
      this.register(undefined, relation);
    } else this.register(previous, relation);
    this.relationsById = this.relationsById.set(relation.id, relation);
    if (relation.kind === 'view' || relation.attachments.length > 0 || relation.formerLabels)
      this.notableIds = this.notableIds.add(relation.id);
    return relation;
  }

  /** Keeps the look-up maps in step with a relation that appears, changes or goes. */
  private register(before: Relation | undefined, after: Relation | undefined): void {
    const relation = after ?? before;
    if (!relation) return;
    const { id, schema } = relation;
    const [oldIndexes, newIndexes] = difference(before?.indexes ?? NONE, after?.indexes ?? NONE);
    const [oldConstraints, newConstraints] = difference(before?.constraints ?? NONE, after?.constraints ?? NONE);
    for (const { name } of after ? oldIndexes : [...oldIndexes, relation])
      this.relationNames = this.relationNames.remove(keyOf(schema, name));
    for (const { name } of before ? newIndexes : [...newIndexes, relation])
      this.relationNames = this.relationNames.set(keyOf(schema, name), id);
    const count = ({ name }: Constraint, by: number) => {
      this.constraintNames = this.constraintNames.update(keyOf(schema, name), 0, (uses) => uses + by);
    };
    for (const constraint of oldConstraints) count(constraint, -1);
    for (const constraint of newConstraints) count(constraint, 1);
    if (!after) return;

    const refer = (target: number | undefined) => {
      if (target !== undefined)
        this.referrerIds = this.referrerIds.update(target, PersistentSet(), (ids) => ids.add(id));
    };
    for (const constraint of newConstraints) refer(constraint.references?.table);
    for (const column of difference(before?.columns ?? NONE, after.columns)[1]) refer(column.type?.id);
    if (before?.uses !== after.uses) for (const use of after.uses) refer(use.table);
    for (const { uses = NONE } of difference(before?.attachments ?? NONE, after.attachments)[1])
      for (const use of uses) refer(use.table);
    if (before?.parents !== after.parents) after.parents.forEach(refer);
    if (before?.owner !== after.owner) refer(after.owner?.table);
  }

  /** Candidates only: the caller tests whether each still refers to the target. */
  referrers(target: { readonly id: number }): Relation[] {
    const ids = this.referrerIds.get(target.id);
    return ids ? [...ids].sort((a, b) => a - b).flatMap((id) => this.relation(id) ?? []) : [];
  }

  type(id: number | undefined): UserType | undefined {
    return id === undefined ? undefined : this.typesById.get(id);
  }

  types(): UserType[] {
    return [...this.typesById.values()];
  }

  findType(name: QualifiedName): UserType | undefined {
    return this.lookUp(name, (schema) => this.type(this.typeNames.get(keyOf(schema, name.name))));
  }

  /** Ties a written type to the user's type of that name, if there is one. */
  resolve(type: ColumnType): ColumnType {
    const found = type.id === undefined && this.typesById.size > 0 && this.findType(type);
    return found ? { ...type, id: found.id } : type;
  }

  putType(fields: Omit<UserType, 'id'> & { id?: number }): UserType {
    const type = { ...fields, id: fields.id ?? this.nextId++ };
    this.removeType(type);
    this.typesById = this.typesById.set(type.id, type);
    this.typeNames = this.typeNames.set(keyOf(type.schema, type.name), type.id);
    return type;
  }

  removeType({ id }: UserType): void {
    const current = this.type(id);
    if (current) this.typeNames = this.typeNames.remove(keyOf(current.schema, current.name));
    this.typesById = this.typesById.remove(id);
  }

  /** The overloads that a name can mean. */
  findRoutines(name: QualifiedName): readonly Routine[] {
    return this.lookUp(name, (schema) => this.routinesByName.get(keyOf(schema, name.name))) ?? NONE;
  }

  routines(): Routine[] {
    return [...this.routinesByName.values()].flat();
  }

  putRoutine(routine: Routine): void {
    this.removeRoutine(routine);
    this.routinesByName = this.routinesByName.update(keyOf(routine.schema, routine.name.name), NONE, (others) => [
      ...others,
      routine,
    ]);
  }

  removeRoutine({ schema, name, signature }: Routine): void {
    const key = keyOf(schema, name.name);
    const others = this.routinesByName.get(key)?.filter((routine) => routine.signature !== signature);
    this.routinesByName = others?.length ? this.routinesByName.set(key, others) : this.routinesByName.remove(key);
  }
}
