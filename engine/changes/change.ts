// What a statement asks for, free of syntax and of any schema. Spans count from the statement's start.
import type { IndexElem, Node, PartitionBoundSpec } from '@pgsql/types';
import type { LockMode } from '../sql/lock-modes';
import type { QualifiedName } from '../sql/identifiers';
import type { Span } from '../span';

export interface Expression {
  readonly node: Node;
  readonly text: string;
}

/** Built-in types go by their catalog name: `int4`, `varchar`, `timestamptz`. */
export interface ColumnType extends QualifiedName {
  readonly modifiers: readonly string[];
  readonly isArray: boolean;
  /** Set once the catalog has resolved the name to an enum, domain or composite type. */
  readonly id?: number;
}

export interface ColumnSpec {
  readonly name: string;
  readonly span: Span;
  /** Absent where a partition only adds options to an inherited column. */
  readonly type?: ColumnType;
  readonly typeSpan: Span;
  readonly collation?: string;
  readonly notNull: boolean;
  readonly notNullSpan?: Span;
  readonly default?: Expression;
  readonly defaultSpan?: Span;
  readonly isSerial: boolean;
  readonly identity?: Identity;
  readonly identitySpan?: Span;
  /** The name of an identity's sequence, if one is given. */
  readonly sequence?: string;
  readonly generated?: Generated;
  /** STORAGE, COMPRESSION and an identity's options, each as it would follow `ALTER COLUMN name`. */
  readonly properties?: Readonly<Record<string, string>>;
  readonly constraints: readonly ConstraintSpec[];
}

export type Identity = 'ALWAYS' | 'BY DEFAULT';

export interface Generated {
  readonly expression: Expression;
  readonly isStored: boolean;
}

export type ConstraintKind = 'check' | 'foreign-key' | 'unique' | 'primary-key' | 'exclusion' | 'not-null';

export interface ConstraintSpec {
  readonly kind: ConstraintKind;
  readonly name?: string;
  readonly span: Span;
  readonly columns: readonly string[];
  /** As it would follow `ADD CONSTRAINT name`, even if it was written inline. Without NOT VALID. */
  readonly definition: string;
  readonly notValid: boolean;
  readonly isEnforced: boolean;
  /** `DEFERRABLE …`, or empty. */
  readonly timing: string;
  readonly expression?: Expression;
  readonly references?: {
    readonly table: QualifiedName;
    readonly columns: readonly string[];
    /** MATCH, ON DELETE and ON UPDATE. */
    readonly actions: string;
  };
  readonly index?: IndexShape;
  readonly usingIndex?: string;
}

export interface IndexShape {
  readonly isUnique: boolean;
  readonly method: string;
  /** A column name for each key, or undefined for an expression. */
  readonly keys: readonly (string | undefined)[];
  /** Keys whose collation is spelt out and so does not follow the column's. */
  readonly collatedKeys: readonly string[];
  /** What the automatic name is made from. */
  readonly nameParts: readonly string[];
  /** Every column the index uses, in any role. */
  readonly columns: readonly string[];
  readonly isPartial: boolean;
  /** Its expressions and its predicate. */
  readonly computed: readonly Node[];
  /** Each key as it is written, with its operator class. */
  readonly elements: readonly IndexElem[];
  /** As it would follow `ON table`. */
  readonly definition: string;
}

export interface PartitionBound {
  readonly node: PartitionBoundSpec;
  /** The SQL of each value: the list, or the lower bound followed by the upper. */
  readonly values: readonly string[];
}

export interface PartitionKey {
  /** Undefined where history does not tell. */
  readonly strategy?: 'range' | 'list' | 'hash';
  readonly keys: readonly (string | undefined)[];
  readonly columns: readonly string[];
}

export type RelationKind = 'table' | 'view' | 'materialized view' | 'foreign table' | 'sequence';
export type AttachmentKind = 'trigger' | 'policy' | 'rule' | 'statistics';
export type Volatility = 'immutable' | 'stable' | 'volatile';

/** A trigger, policy, rule or statistics object on a table. */
export interface Attachment {
  readonly kind: AttachmentKind;
  readonly name: string;
  /** The columns PostgreSQL records it as depending on. */
  readonly columns: readonly string[];
  readonly routine?: QualifiedName;
  readonly routineArguments?: readonly string[];
  readonly isPerRow?: boolean;
  readonly events?: readonly TriggerEvent[];
  /** The columns of UPDATE OF. */
  readonly watches?: readonly string[];
  readonly isBefore?: boolean;
  readonly isDeferrable?: boolean;
  readonly isDeferred?: boolean;
  /** Enabled, unless it says otherwise. */
  readonly mode?: TriggerMode;
  /** Every table and column that a policy or a statistics object names, in subqueries too. */
  readonly mentions?: readonly string[];
  /** A policy's USING and WITH CHECK, or a trigger's WHEN. */
  readonly conditions?: readonly Node[];
}

export type TriggerEvent = 'insert' | 'update' | 'delete' | 'truncate';
export type TriggerMode = 'enabled' | 'disabled' | 'always' | 'replica';

/** Of a table, or of the part of it that is named. Without a value it is back at its default. */
export interface Property {
  readonly key: string;
  readonly value?: string;
  readonly column?: string;
  readonly constraint?: string;
  readonly index?: string;
}

/** Such as `security_invoker`. Without a value an option is reset. */
export type ViewOptions = Readonly<Partial<Record<string, string>>>;

export interface Parameter {
  readonly name?: string;
  /** Undefined for `column%TYPE`. */
  readonly type?: ColumnType;
  readonly isInput: boolean;
  readonly isOutput: boolean;
  readonly isVariadic: boolean;
  readonly hasDefault: boolean;
}

export interface RoutineSpec {
  readonly isProcedure: boolean;
  readonly parameters: readonly Parameter[];
  /** Undefined where the output parameters say it, or for `column%TYPE`. */
  readonly returns?: ColumnType;
  readonly returnsSet: boolean;
  /** The statements of RETURN or BEGIN ATOMIC, each as a query. */
  readonly standardBody?: readonly Node[];
  readonly name: QualifiedName;
  readonly signature: string;
  readonly argumentCount: { readonly min: number; readonly max: number };
  readonly language: string;
  readonly volatility: Volatility;
  readonly body: string;
  /** The statement that created it, unless it has been altered since. */
  readonly definition?: string;
  /** The expression the planner puts in place of a call, where it may. */
  readonly inlined?: Node;
}

export interface Grant {
  readonly privilege: string;
  /** As SQL: a quoted role or PUBLIC. */
  readonly grantee: string;
  readonly column?: string;
  readonly withGrantOption: boolean;
}

interface Dropping {
  readonly cascade: boolean;
  readonly ifExists: boolean;
}

interface OnTable {
  readonly table: QualifiedName;
  /** ONLY: partitions and children are left alone. */
  readonly only?: boolean;
}

interface OnColumn extends OnTable {
  readonly column: string;
}

interface Changes {
  'create-table': OnTable & {
    readonly relationKind: 'table' | 'foreign table';
    readonly ifNotExists: boolean;
    readonly persistence: string;
    readonly columns: readonly ColumnSpec[];
    readonly constraints: readonly ConstraintSpec[];
    readonly like: readonly { readonly table: QualifiedName; readonly options: number }[];
    readonly parents: readonly QualifiedName[];
    /** OF a composite type, which gives it columns that are not followed. */
    readonly isTyped: boolean;
    readonly bound?: PartitionBound;
    readonly partitionKey?: PartitionKey;
  };
  'create-from-query': OnTable & {
    readonly relationKind: 'table' | 'view' | 'materialized view';
    readonly ifNotExists: boolean;
    readonly persistence: string;
    readonly query: Node;
    readonly columnNames: readonly string[];
    readonly withData: boolean;
    readonly replaces?: boolean;
    readonly viewOptions?: ViewOptions;
  };
  'create-sequence': OnTable & { readonly type?: ColumnType };
  'own-sequence': OnTable & { readonly owner?: OnColumn };
  'add-column': OnTable & { readonly column: ColumnSpec; readonly ifNotExists: boolean };
  'drop-column': OnColumn & Dropping;
  'rename-column': OnColumn & { readonly to: string };
  'alter-type': OnColumn & {
    readonly type: ColumnType;
    readonly typeSpan: Span;
    readonly collation?: string;
    readonly using?: Expression;
  };
  'set-default': OnColumn & { readonly expression?: Expression };
  'set-not-null': OnColumn;
  'drop-not-null': OnColumn;
  'set-identity': OnColumn & Pick<ColumnSpec, 'identity' | 'sequence'>;
  'set-expression': OnColumn & { readonly expression?: Expression };
  'add-constraint': OnTable & {
    readonly constraint: ConstraintSpec;
    /** The ADD COLUMN it is written in. */
    readonly inline?: { readonly column: ColumnSpec; readonly ifNotExists: boolean };
  };
  'validate-constraint': OnTable & { readonly name: string };
  'drop-constraint': OnTable & Dropping & { readonly name: string };
  'rename-constraint': OnTable & { readonly name: string; readonly to: string };
  'set-storage': OnTable & { readonly setting: 'persistence' | 'tablespace' | 'accessMethod'; readonly value: string };
  'row-security': OnTable & { readonly isEnabled: boolean };
  inherit: OnTable & { readonly parent: QualifiedName; readonly isAdded: boolean };
  'attach-partition': OnTable & { readonly partition: QualifiedName; readonly bound: PartitionBound };
  'detach-partition': OnTable & { readonly partition: QualifiedName; readonly concurrently: boolean };
  'set-property': OnTable & { readonly lock: LockMode; readonly property: Property };
  /** Without a name, all of the table's triggers. */
  'switch-trigger': OnTable & { readonly lock: LockMode; readonly name?: string; readonly mode: TriggerMode };
  publish: {
    readonly name: string;
    readonly action: 'add' | 'drop' | 'set';
    readonly tables: readonly { readonly table: QualifiedName; readonly columns: readonly string[] }[];
    /** ALL TABLES, or all of a schema. */
    readonly takesAll: boolean;
  };
  /** A block of Lockstep's gives what the live database has on a table, or on a column, to its heir. */
  'hand-over': OnTable & { readonly column?: string; readonly heir: QualifiedName };
  /** Takes a lock and changes nothing that is modelled. */
  'alter-other': OnTable & { readonly lock: LockMode };
  'create-index': OnTable & {
    readonly name?: string;
    readonly shape: IndexShape;
    readonly concurrently: boolean;
    readonly ifNotExists: boolean;
  };
  'alter-index': {
    readonly index: QualifiedName;
    readonly attaches?: QualifiedName;
    readonly moves: boolean;
    readonly property?: Property;
  };
  'drop-index': Dropping & { readonly index: QualifiedName; readonly concurrently: boolean };
  reindex: {
    readonly scope: 'index' | 'table' | 'schema' | 'database' | 'system';
    readonly target: QualifiedName;
    readonly concurrently: boolean;
  };
  'drop-relation': OnTable & Dropping & { readonly relationKind: RelationKind };
  /** RENAME TO or SET SCHEMA, of a table, view, sequence or index. */
  'rename-relation': OnTable & { readonly to: Partial<QualifiedName>; readonly isIndex: boolean };
  'create-type': {
    readonly name: QualifiedName;
    readonly values?: readonly string[];
    readonly attributes?: readonly ColumnType[];
    readonly domain?: Pick<ColumnSpec, 'type' | 'notNull' | 'default' | 'constraints'>;
  };
  'drop-type': Dropping & { readonly name: QualifiedName };
  'rename-type': { readonly name: QualifiedName; readonly to: Partial<QualifiedName> };
  'add-enum-value': {
    readonly name: QualifiedName;
    readonly value: string;
    readonly beside?: string;
    readonly isBefore?: boolean;
  };
  'rename-enum-value': { readonly name: QualifiedName; readonly value: string; readonly to: string };
  'alter-domain': {
    readonly name: QualifiedName;
    readonly action: 'add' | 'validate' | 'drop' | 'set-not-null' | 'drop-not-null' | 'set-default';
    readonly constraint?: ConstraintSpec;
    readonly constraintName?: string;
    readonly default?: Expression;
  };
  'drop-schema': Dropping & { readonly name: string };
  'rename-schema': { readonly name: string; readonly to: string };
  'create-routine': { readonly routine: RoutineSpec };
  'alter-routine': {
    readonly name: QualifiedName;
    readonly signature?: string;
    readonly volatility?: Volatility;
    readonly to?: Partial<QualifiedName>;
  };
  'drop-routine': Dropping & { readonly name: QualifiedName; readonly signature?: string };
  'create-attachment': OnTable & { readonly attachment: Attachment };
  'drop-attachment': OnTable & Dropping & { readonly attachmentKind: AttachmentKind; readonly name: string };
  'rename-attachment': OnTable & {
    readonly attachmentKind: AttachmentKind;
    readonly name: string;
    readonly to: string;
  };
  grant: {
    readonly tables: readonly QualifiedName[];
    /** ALL TABLES IN SCHEMA. */
    readonly schemas: readonly string[];
    readonly grants: readonly Grant[];
    readonly isRevoke: boolean;
  };
  comment: OnTable & { readonly column?: string; readonly text?: string };
  /** Without a table, the whole database. */
  maintain: Partial<OnTable> & {
    readonly command: 'VACUUM' | 'VACUUM FULL' | 'ANALYZE' | 'CLUSTER';
  };
  refresh: OnTable & { readonly concurrently: boolean; readonly withData: boolean };
  truncate: OnTable & { readonly cascade: boolean };
  lock: OnTable & { readonly mode: LockMode; readonly noWait: boolean };
  /** SELECT, INSERT, UPDATE, DELETE, MERGE, COPY or CALL. */
  query: { readonly node: Node; readonly calls: readonly RoutineCall[] };
  /** Without a name, RESET ALL. Without a value, RESET. */
  set: { readonly name?: string; readonly values?: readonly string[]; readonly isLocal: boolean };
  transaction: {
    readonly action: 'begin' | 'commit' | 'rollback' | 'savepoint' | 'rollback-to' | 'release';
    readonly savepoint?: string;
    readonly chain: boolean;
  };
  /** Touches no table, but cannot run in a transaction. */
  'server-command': { readonly command: string };
}

export interface RoutineCall {
  readonly name: QualifiedName;
  readonly argumentCount: number;
}

export type ChangeKind = keyof Changes;

export type ChangeBody<Kind extends ChangeKind = ChangeKind> = { [K in Kind]: { readonly kind: K } & Changes[K] }[Kind];

export type Change<Kind extends ChangeKind = ChangeKind> = ChangeBody<Kind> & {
  /** What a finding underlines. */
  readonly span: Span;
  /** The subcommand of ALTER TABLE that holds it. */
  readonly clause?: Span;
};
