// Runs a migration against the catalog, statement by statement, as a server would.
import type { Change } from '../changes/change';
import type { ParsedStatement, Problem } from '../changes/parsed-statement';
import { locateIn, type Statement } from '../changes/statements';
import { applyChange, isNoOp } from '../schema/apply';
import { DEFAULT_SEARCH_PATH, type Catalog } from '../schema/catalog';
import { labelOf, named, type Relation } from '../schema/model';
import { existingRelation } from '../schema/relations';
import { lineEnd, type Span } from '../span';
import { Review } from '../validity/review';
import { Blocks } from './blocks';
import { circumstancesOf, placeOf } from './circumstances';
import { newColumnValues } from './column-effects';
import { stopsTraffic, type Effect, type Failure, type Lock } from './effect';
import { Examination } from './examination';
import { examine } from './effects';
import { usesEnumValue } from './enum-values';
import { strength } from '../sql/lock-modes';
import type { Operation, Script, Simulation, Site, Target } from './operation';
import { runQuery } from './query-effects';
import { Session, type HeldLock, type OpenTransaction, type Rows } from './session';
import { rejectedBy } from './version-limits';

/** Failures that hold wherever the statement is reached, so a guard around it does not excuse them. */
const UNCONDITIONAL_FAILURES: readonly Failure['kind'][] = ['in-transaction', 'version', 'null-values', 'enum-value'];

const isTimeout = (value: string | undefined) => value !== undefined && parseFloat(value) !== 0;

/** The lock a reader cares about most: one on a table being worked on, else the strongest. */
function mostRelevant<Candidate extends Lock>(locks: Iterable<Candidate>, { work }: Effect): Candidate | undefined {
  let best: Candidate | undefined;
  for (const lock of locks) {
    if (lock.table.id === work[0]?.table.id) return lock;
    if (!best || strength(lock.mode) > strength(best.mode)) best = lock;
  }
  return best;
}

class Simulator {
  private readonly session: Session;
  private readonly operations: Operation[] = [];
  private readonly problems: Problem[];
  private readonly unsupported: Simulation['unsupported'][number][] = [];
  private lastBegin?: Span;
  private createdNames?: ReadonlySet<string>;
  private readonly blocks: Blocks;
  private readonly review: Review;

  constructor(
    private readonly script: Script,
    private readonly catalog: Catalog,
    target: Target,
  ) {
    this.session = new Session(catalog, target.version, target.isSmall ?? (() => false));
    this.review = new Review(catalog, circumstancesOf(this.session, target), script.statements);
    this.blocks = new Blocks(catalog, (site, depth) => this.runSite(site, depth), this.session);
    this.problems = [...script.problems];
    catalog.migration++;
    catalog.searchPath = DEFAULT_SEARCH_PATH;
  }

  run(carried: OpenTransaction | undefined): Simulation {
    const { script, session, catalog, operations, problems, unsupported } = this;
    if (script.transaction !== 'none') session.begin('explicit');
    if (script.transaction === 'shared' && carried) {
      session.inherited = carried.locks;
      session.enumValues = [...carried.enumValues];
    }
    if (script.problems.length) this.doubt();
    const transactions = script.statements.map((statement, index, all) => {
      const continues = all[index + 1]?.query === statement.query;
      if (!session.inTransaction && (continues || all[index - 1]?.query === statement.query)) session.begin('implicit');
      const { transaction, inTransaction, settings } = session;
      this.runSite(topLevel(statement, session.block === 'explicit'), 0);
      const hasEnded = statement.parsed.changes[0]?.kind === 'transaction';
      if (session.block === 'implicit' ? !continues : session.block === 'none' && !hasEnded) session.commit();
      return { transaction, inTransaction, settings };
    });

    const uncommitted = script.transaction === 'none' && session.inTransaction ? this.lastBegin : undefined;
    const open = {
      locks: [...session.held.values()].map(({ table, mode }) => ({ table, mode })),
      enumValues: session.enumValues
        .filter((value) => !value.isFromEarlierFile)
        .map((value) => ({ ...value, isFromEarlierFile: true })),
    };
    catalog.searchPath = DEFAULT_SEARCH_PATH;
    this.review.finish(session.created.keys(), session.sessionSettings.get('search_path'));
    if (script.problems.length) catalog.doubtNames();
    return {
      script,
      operations,
      transactions,
      settingsLeft: script.transaction === 'shared' ? session.settings : session.sessionSettings,
      created: session.created,
      problems,
      rejections: this.review.rejections,
      rejectionsIfReached: this.review.ifReached,
      unsupported,
      uncommitted,
      catalog,
      open: script.transaction === 'shared' ? open : undefined,
    };
  }

  private doubt(template?: string): void {
    this.review.unreadable(template);
    this.session.forgetUniformColumns();
  }

  private runSite(site: Site, depth: number): string | undefined {
    const { parsed } = site;
    const place = placeOf(site, this.script);
    const caught = this.review.caught(place);
    if (caught) return caught;
    if (parsed.problem) {
      // Behind a condition, it may be meant for another database.
      const excuse = site.statement.isGuarded && {
        kind: 'unchecked' as const,
        message: `This runs only under a condition, and is not PostgreSQL's SQL: ${parsed.problem.message}`,
      };
      this.problems.push({
        ...parsed.problem,
        ...(parsed.problem.kind === 'syntax' && excuse),
        span: site.locate(parsed.problem.span),
      });
      if (!parsed.node || parsed.problem.kind === 'unchecked') this.doubt(parsed.template);
    }
    const missing = rejectedBy(this.session.version, parsed, this.catalog);
    if (missing) this.unsupported.push({ ...missing, span: site.locate({ start: 0, end: lineEnd(parsed.text, 0) }) });

    const first = this.operations.length;
    const { transaction } = this.session;
    const start = this.catalog.snapshot();
    const skipped = new Set<Span | undefined>();
    const steps = parsed.changes.map((change, position) => {
      const before = position ? this.catalog.snapshot() : start;
      const isSkipped =
        (change.clause && skipped.has(change.clause)) === true || isNoOp(this.catalog, change, site.isGuarded);
      if (isSkipped) {
        skipped.add(change.clause);
        this.skip(site, change);
      } else this.runChange(site, change, missing && { kind: 'version', ...missing });
      return { change, before, isSkipped };
    });
    this.review.statement(place, start, steps, transaction);
    for (const change of parsed.changes) {
      const raised = change.kind === 'query' ? this.blocks.runCalls(site, change, depth) : undefined;
      if (raised !== undefined) return raised;
    }
    // ALTER TABLE takes its strongest lock first, so each clause runs under the locks of all.
    for (const operation of this.operations.slice(first)) {
      if (operation.site !== site) continue;
      operation.heldStall = this.heldStallOf(operation);
      if (operation.stall ?? operation.heldStall) operation.held = this.session.heldLocks;
    }
    return this.blocks.runBody(site, depth);
  }

  /** The relation that a change names. */
  private subjectOf(change: Change): Relation | undefined {
    const { catalog } = this;
    if (
      change.kind === 'drop-index' ||
      change.kind === 'alter-index' ||
      (change.kind === 'reindex' && change.scope === 'index')
    ) {
      const name = change.kind === 'reindex' ? change.target : change.index;
      const found = catalog.findIndex(name)?.table;
      if (found ?? (change.kind === 'drop-index' && change.ifExists)) return found;
      // An index that history does not know stands in for its table.
      return catalog.snapshot().create(name, { id: -1, isAssumed: true });
    }
    if (change.kind === 'reindex') return change.scope === 'table' ? catalog.findOrAssume(change.target) : undefined;
    if (!('table' in change) || !change.table) return undefined;
    switch (change.kind) {
      case 'create-table':
      case 'create-from-query':
      case 'create-sequence':
      case 'own-sequence':
        return undefined;
      case 'rename-relation':
        return change.isIndex || catalog.findIndex(change.table) ? undefined : catalog.findOrAssume(change.table);
      case 'drop-relation':
        // With history to go by, a guarded drop of a table that it never made is taken for a no-op.
        // So is one that only clears the way for a first migration's own table.
        if (change.ifExists && (catalog.migration > 1 || this.creates(change.table.name)))
          return catalog.find(change.table);
        return (
          catalog.find(change.table) ?? catalog.create(change.table, { isAssumed: true, kind: change.relationKind })
        );
      case 'refresh':
        return (
          catalog.find(change.table) ?? catalog.create(change.table, { isAssumed: true, kind: 'materialized view' })
        );
      default:
        return catalog.findOrAssume(change.table);
    }
  }

  private creates(name: string): boolean {
    const changesIn = ({ changes, body = [] }: ParsedStatement): Change[] => [
      ...changes,
      ...body.flatMap(({ parsed }) => changesIn(parsed)),
    ];
    this.createdNames ??= new Set(
      this.script.statements
        .flatMap(({ parsed }) => changesIn(parsed))
        .flatMap((change) =>
          change.kind === 'create-table' || change.kind === 'create-from-query' ? change.table.name : [],
        ),
    );
    return this.createdNames.has(name);
  }

  /** A change that IF NOT EXISTS cancels still takes its lock. */
  private skip(site: Site, change: Change): void {
    const table = this.subjectOf(change);
    if (!table || site.isGuarded) return;
    const lock =
      change.kind !== 'create-index' ? 'ACCESS EXCLUSIVE' : change.concurrently ? 'SHARE UPDATE EXCLUSIVE' : 'SHARE';
    const failure: Failure | undefined =
      change.kind === 'create-index' && change.concurrently && (site.isNested || this.session.inTransaction)
        ? { kind: 'in-transaction', command: 'CREATE INDEX CONCURRENTLY', isInBlock: site.isNested }
        : undefined;
    this.runChange(site, { kind: 'alter-other', table, lock, span: change.span, clause: change.clause }, failure);
  }

  private runChange(site: Site, change: Change, knownFailure?: Failure): void {
    const { catalog, session } = this;
    const table = this.subjectOf(change);
    const { transaction, inTransaction } = session;
    const rows = table ? session.rowsIn(table) : 'none';
    const exam = new Examination(catalog, session, site.isNested);
    const { effect } = exam;
    if (knownFailure) effect.fail(knownFailure);
    examine(exam, change, table, site.parsed.changes);
    let newRows: Rows = 'none';
    if (change.kind === 'query') runQuery(exam, change.node, site.repeatsUncommitted);
    if (change.kind === 'create-from-query' && change.withData) newRows = runQuery(exam, change.query) ? 'few' : 'many';
    if (change.kind === 'set') session.set(change);
    if (change.kind === 'transaction') this.control(exam, site, change);
    if (session.enumValues.length) this.checkEnumValues(exam, site.parsed, change);
    if (site.isGuarded && effect.failure && !UNCONDITIONAL_FAILURES.includes(effect.failure.kind))
      effect.failure = undefined;

    const span = site.locate(change.span);
    const blocks = effect.locks.filter((lock) => stopsTraffic(lock) && session.isInUse(lock.table));
    this.operations.push({
      change,
      site,
      span,
      catalog: catalog.snapshot(),
      table,
      isInUse: table !== undefined && session.isInUse(table),
      rows,
      effect,
      blocks,
      acquires: blocks.filter((lock) => session.hold(lock, span)),
      stall: effect.work.length && !effect.failure ? mostRelevant(blocks, effect) : undefined,
      heldStall: undefined,
      held: undefined,
      transaction,
      inTransaction,
      settings: session.settings,
      hasLockTimeout: isTimeout(session.setting('lock_timeout')),
      hasStatementTimeout: isTimeout(session.setting('statement_timeout')),
    });
    this.apply(change, table, newRows);
  }

  /** Applies the change, and notes what it brought into being. */
  private apply(change: Change, table: Relation | undefined, newRows: Rows): void {
    const { catalog, session } = this;
    const isCreation = change.kind === 'create-table' || change.kind === 'create-from-query';
    const replaced = isCreation ? existingRelation(catalog, change) : undefined;
    applyChange(catalog, change);
    const created = isCreation
      ? existingRelation(catalog, change)
      : change.kind === 'create-sequence'
        ? catalog.find(change.table)
        : undefined;
    if (created && created.id !== replaced?.id) {
      session.created.set(created.id, session.transaction);
      if (created.kind !== 'view') session.setRows(created, newRows);
    } else if (change.kind === 'create-type' || change.kind === 'add-enum-value') {
      const type = catalog.findType(change.name)?.id ?? 0;
      const isSafeAtOnce =
        (session.version >= 17 || session.version < 12) && session.created.get(type) === session.transaction;
      if (change.kind === 'create-type') session.created.set(type, session.transaction);
      else if (!isSafeAtOnce) session.enumValues.push({ type, value: change.value, isFromEarlierFile: false });
    } else if (change.kind === 'add-column' && table?.kind === 'table' && session.rowsIn(table) !== 'none') {
      const values =
        change.ifNotExists && table.isAssumed
          ? 'varied'
          : newColumnValues({ catalog, version: session.version }, change.column);
      if (values !== 'varied') session.uniformColumns.set(`${table.id}.${change.column.name}`, values);
    } else if (
      table &&
      (change.kind === 'alter-type' || change.kind === 'drop-column' || change.kind === 'rename-column')
    ) {
      const values = session.uniformColumns.get(`${table.id}.${change.column}`);
      session.forgetUniformColumns(table, [change.column]);
      if (values && change.kind === 'rename-column') session.uniformColumns.set(`${table.id}.${change.to}`, values);
    } else if (table && change.kind === 'truncate') session.forgetUniformColumns(table);
  }

  private control(exam: Examination, site: Site, change: Change<'transaction'>): void {
    const { session } = this;
    if (site.isNested) {
      exam.needsVersion(11, 'COMMIT in a DO block');
      if (site.inSubtransaction)
        exam.fail({
          kind: 'unbalanced',
          reason: 'A block with an EXCEPTION clause cannot commit. Move the COMMIT outside it.',
        });
      if (session.inTransaction)
        exam.fail({ kind: 'in-transaction', command: 'A block that commits', isInBlock: false });
      else session.commit();
      return;
    }
    if (change.action === 'begin' && session.block !== 'explicit') this.lastBegin = site.locate(change.span);
    const failure = session.control(change);
    if (failure) exam.fail(failure);
  }

  private checkEnumValues(exam: Examination, { node, text }: ParsedStatement, change: Change): void {
    if (!node || change.kind === 'add-enum-value' || change.kind === 'create-routine') return;
    const written = text.slice(change.span.start, change.kind === 'create-table' ? undefined : change.span.end);
    const tables = exam.effect.locks.map((lock) => lock.table);
    const used = this.session.enumValues.find(
      (added) =>
        written.includes(added.value.replaceAll("'", "''")) && usesEnumValue(this.catalog, node, change, tables, added),
    );
    const type = this.catalog.type(used?.type);
    if (used && type)
      exam.fail({
        kind: 'enum-value',
        type: labelOf(type),
        value: used.value,
        isFromEarlierFile: used.isFromEarlierFile,
      });
  }

  private heldStallOf({ change, table, effect, stall }: Operation): HeldLock | undefined {
    if (stall ?? effect.failure ?? (!effect.work.length && !effect.bulkWrite)) return undefined;
    const { held, inherited } = this.session;
    const own = held.get(effect.work[0]?.table.id ?? 0) ?? mostRelevant(held.values(), effect);
    if (own ?? change.kind !== 'validate-constraint') return own;
    // The earlier file may well be deployed already. It is counted only for the pair that is written together.
    const isPair = named(table?.constraints ?? [], change.name)?.addedIn === this.catalog.migration - 1;
    return isPair ? inherited.find((lock) => lock.table.id === table?.id) : undefined;
  }
}

const topLevel = (statement: Statement, isInBlock: boolean): Site => ({
  statement,
  parsed: statement.parsed,
  locate: (span) => locateIn(statement, span),
  isNested: false,
  isGuarded: statement.isGuarded ?? false,
  repeatsUncommitted: isInBlock && statement.repeats === true,
  inSubtransaction: false,
  catches: [],
  isCertain: !statement.isGuarded,
  variables: new Set(),
});

/** `before` is left as it is. `carried` is what the previous migration left open. */
export const simulate = (script: Script, before: Catalog, target: Target, carried?: OpenTransaction): Simulation =>
  new Simulator(script, before.snapshot(), target).run(carried);
