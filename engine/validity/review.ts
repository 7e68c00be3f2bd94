// Asks of each statement of a migration whether PostgreSQL would accept it.
import type { Change } from '../changes/change';
import { declarationsOf } from '../changes/declarations';
import type { ParsedStatement } from '../changes/parsed-statement';
import { readSql } from '../changes/statements';
import type { Catalog } from '../schema/catalog';
import type { Subject } from '../schema/certainty';
import { declare } from '../schema/declare';
import { dropRelation } from '../schema/relations';
import { builtInFunctions } from '../schema/typing/inventory';
import { catchesCondition } from '../sql/conditions';
import { UNKNOWN } from '../sql/values';
import { ATTACHMENT_CHECKS } from './attachments';
import { COLUMN_CHECKS } from './columns';
import { checkDeclaration, checkMentions, DECLARED_CHECKS } from './declared';
import { DEPENDENT_CHECKS } from './dependents';
import {
  noteCertain,
  noteGaps,
  noteNamesakes,
  noteNewTable,
  noteUncertain,
  noteUncertainDeclaration,
  type IsBlank,
} from './evidence';
import { Inquiry } from './inquiry';
import { KEY_CHECKS } from './keys';
import { NAME_CHECKS, subjectOf } from './names';
import { Neighbours } from './neighbours';
import { checkNamesOn } from './part-names';
import { PARTITION_CHECKS } from './partitions';
import { PendingTriggers } from './pending-triggers';
import type { Check, Checks, Circumstances, Place, Rejection, Step } from './rejection';
import { RETYPING_CHECKS } from './retyping';
import { ROUTINE_CHECKS } from './routines';
import { RowChecks } from './rows';
import { followSeeds } from './seeds';
import { WRITE_CHECKS } from './writes';

const DEFINITION_CHECKS = [
  COLUMN_CHECKS,
  KEY_CHECKS,
  PARTITION_CHECKS,
  ROUTINE_CHECKS,
  ATTACHMENT_CHECKS,
  RETYPING_CHECKS,
  DEPENDENT_CHECKS,
  WRITE_CHECKS,
  DECLARED_CHECKS,
];

const PLACEHOLDER = /\$\{|\{\{[ .a-z-]/i;

function run(checks: Checks, inquiry: Inquiry, step: Step): void {
  (checks[step.change.kind] as Check<Change['kind']> | undefined)?.(inquiry, step);
}

function blanksOf({ placeholders, text }: ParsedStatement): IsBlank | undefined {
  if (!placeholders && !PLACEHOLDER.test(text)) return undefined;
  return (name) =>
    PLACEHOLDER.test(name) || [...(placeholders?.keys() ?? [])].some((standIn) => name.includes(standIn.toLowerCase()));
}

function checkNames(inquiry: Inquiry, step: Step): ReturnType<typeof subjectOf> {
  const table = subjectOf(inquiry, step);
  if (table) checkNamesOn(inquiry, step, table);
  run(NAME_CHECKS, inquiry, step);
  return table;
}

export class Review {
  /** With spans in the file. */
  readonly rejections: Rejection[] = [];
  /** Those of statements that may not run, or whose errors are caught. */
  readonly ifReached: Rejection[] = [];
  private readonly gaps: Subject[] = [];
  private readonly rows = new RowChecks();
  private triggers = new PendingTriggers();
  private transaction = 0;

  constructor(
    private readonly catalog: Catalog,
    private readonly circumstances: Circumstances,
    private readonly statements: readonly { readonly parsed: ParsedStatement }[],
  ) {}

  /** The condition that a handler around the statement would catch, if it surely raises one for something that exists. */
  caught(place: Place): string | undefined {
    const { node, changes } = place.parsed;
    if (!node || !place.catches.length || blanksOf(place.parsed)) return undefined;
    const { catalog } = this;
    const inquiry = this.inquire(place);
    for (const change of changes.slice(0, 1)) checkNames(inquiry, { change, before: catalog, after: catalog, node });
    for (const declaration of declarationsOf(node)) checkDeclaration(inquiry, catalog, declaration);
    if (changes[0]?.kind === 'publish')
      run(DECLARED_CHECKS, inquiry, { change: changes[0], before: catalog, after: catalog, node });
    return inquiry.rejections
      .map(({ condition }) => condition)
      .find((condition) => condition && catchesCondition(place.catches, condition));
  }

  /** Judges a statement whose changes the catalog has just taken, and applies its declarations. */
  statement(
    place: Place,
    start: Catalog,
    steps: readonly Pick<Step, 'change' | 'before' | 'isSkipped'>[],
    transaction: number,
  ): void {
    const { catalog } = this;
    const { node } = place.parsed;
    if (!node) return;
    if (transaction !== this.transaction) [this.transaction, this.triggers] = [transaction, new PendingTriggers()];
    const inquiry = this.inquire(place);
    const declarations = declarationsOf(node);
    checkMentions(inquiry, start, node);
    for (const declaration of declarations) checkDeclaration(inquiry, start, declaration);
    // One DROP finds all of its objects before it removes any.
    for (const step of steps)
      this.judge(inquiry, { ...step, before: 'DropStmt' in node ? start : step.before, after: catalog, node });
    this.triggers.follow(inquiry, catalog, node);

    const isBlank = blanksOf(place.parsed);
    const isSure =
      place.isCertain && !isBlank && place.catches.every((condition) => condition.startsWith('duplicate_'));
    for (const { change, before, isSkipped } of steps) {
      if (isSure) noteCertain(catalog, before, change);
      else if (!isSkipped) noteUncertain(catalog, before, change, isBlank);
      if ('table' in change && change.table) noteNamesakes(catalog, change.table);
      if (change.kind === 'create-table')
        noteNewTable(catalog, change, (table) => this.circumstances.hasExternalParts(table));
      if (!isSkipped) followSeeds(catalog, change, isSure);
    }
    for (const declaration of declarations) {
      declare(catalog, declaration);
      if (!isSure) noteUncertainDeclaration(catalog, declaration, isBlank);
    }
    if (isSure) this.gaps.push(...inquiry.gaps);
    else for (const gap of inquiry.gaps) catalog.doubt('made', gap);
    for (const { span, covers, ...rejection } of isBlank ? [] : inquiry.rejections)
      (isSure ? this.rejections : this.ifReached).push({
        ...rejection,
        span: place.locate(span),
        covers: place.locate(covers),
      });
  }

  /** SQL that cannot be read may have done anything, unless its template shows what kind of statement it is. */
  unreadable(template: string | undefined): void {
    const { catalog } = this;
    const statements = readSql(template ?? '').map(({ parsed }) => parsed);
    const isPlain = ({ node, problem, body, changes }: ParsedStatement) =>
      node &&
      !problem &&
      !body &&
      !changes.some(
        (change) => change.kind === 'query' && change.calls.some(({ name }) => !builtInFunctions(name.name).length),
      );
    if (!statements.length || !statements.every(isPlain)) {
      catalog.doubtEverything();
      return;
    }
    const isBlank = (name: string) => name.includes(UNKNOWN);
    catalog.doubtDetails();
    for (const { node, changes } of statements) {
      for (const change of changes) noteUncertain(catalog, undefined, change, isBlank);
      for (const declaration of node ? declarationsOf(node) : [])
        noteUncertainDeclaration(catalog, declaration, isBlank);
    }
  }

  /** Leaves the catalog as the next migration will find it, which takes this one to have run. */
  finish(created: Iterable<number>, searchPath: readonly string[] = []): void {
    const { catalog } = this;
    catalog.lingeringPath = [...new Set([...catalog.lingeringPath, ...searchPath])];
    noteGaps(catalog, this.gaps);
    if (this.statements.some(({ parsed }) => parsed.text.includes('pg_temp'))) {
      for (const routine of catalog.routines().filter(({ schema }) => schema === 'pg_temp'))
        catalog.removeRoutine(routine);
      for (const type of catalog.types().filter(({ schema }) => schema === 'pg_temp')) catalog.removeType(type);
    }
    for (const id of created) {
      const table = catalog.relation(id);
      if (table?.kind === 'table') catalog.hasHistory = true;
      if (table?.schema !== 'pg_temp') continue;
      // The next migration may or may not run on this connection.
      dropRelation(catalog, table);
      catalog.doubt('made', { kind: 'relation', name: table.name });
    }
  }

  private judge(inquiry: Inquiry, step: Step): void {
    const { change } = step;
    inquiry.clause = change.clause ?? ('DropStmt' in step.node ? change.span : inquiry.whole);
    const count = inquiry.rejections.length;
    const table = checkNames(inquiry, step);
    const hasNoTable = !table && change.clause !== undefined && inquiry.rejections.length > 0;
    if (step.isSkipped === true || inquiry.rejections.length > count || hasNoTable) return;
    for (const checks of [...DEFINITION_CHECKS, this.rows.checks]) run(checks, inquiry, step);
    this.triggers.check(inquiry, step, table);
  }

  private inquire(place: Place): Inquiry {
    return new Inquiry(place, this.circumstances, new Neighbours(this.statements, place.parsed));
  }
}
