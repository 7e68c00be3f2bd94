// Triggers, policies and statistics.
import type { Change } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import type { Relation } from '../schema/model';
import { mayHaveExtension } from '../schema/typing/calls';
import { builtInFunctions } from '../schema/typing/inventory';
import { sourceFor } from '../schema/typing/sources';
import { as, descendants, strings } from '../sql/ast';
import { overTable, typerFor } from './binding';
import { code, type Inquiry } from './inquiry';
import { missingRoutine, requireColumn, requireExtension } from './lookups';
import type { Checks, Step } from './rejection';

function checkTriggerFunction(
  inquiry: Inquiry,
  catalog: Catalog,
  { routine: name }: Change<'create-attachment'>['attachment'],
): void {
  if (!name) return;
  const [own, builtIn] = [catalog.findRoutines(name), builtInFunctions(name.name)];
  const at = inquiry.tokens.span(inquiry.tokens.find(['execute'])).start;
  const called = own.find(({ signature }) => signature === '');
  if (!own.length && !builtIn.length) missingRoutine(inquiry, catalog, name, at);
  else if (!own.length) {
    if (!builtIn.some(({ extension }) => mayHaveExtension(catalog, extension)))
      requireExtension(inquiry, catalog, builtIn[0]?.extension ?? '', code(`${name.name}()`));
  } else if (
    called?.returns?.name !== 'trigger' &&
    inquiry.trusts(catalog, 'routine', name.name) &&
    inquiry.isSure(catalog, 'made', { kind: 'routine', name: name.name })
  )
    inquiry.reject(
      'malformed',
      `A trigger's function takes no arguments and returns \`trigger\`, which ${code(name.name)} does not.`,
      inquiry.spanOf(name.name, at),
    );
}

const INSTEAD_OF = 64;

function checkTrigger(
  inquiry: Inquiry,
  { change: { attachment }, before, node }: Step<'create-attachment'>,
  table: Relation,
): void {
  const { events = [], isPerRow, watches = [], conditions = [] } = attachment;
  const isInstead = as(node, 'CreateTrigStmt')?.timing === INSTEAD_OF;
  checkTriggerFunction(inquiry, before, attachment);
  for (const name of watches) requireColumn(inquiry, before, table, name);
  const rows = descendants(conditions, 'ColumnRef').map(({ fields }) => strings(fields)[0]);
  const reason = [
    isPerRow && events.includes('truncate') && 'A TRUNCATE trigger is FOR EACH STATEMENT',
    !table.isAssumed && isInstead && table.kind === 'table' && 'Only a view can have an INSTEAD OF trigger',
    isPerRow && !isInstead && table.kind === 'view' && 'A row trigger on a view must be INSTEAD OF',
    !isPerRow && rows.length > 0 && 'Only the WHEN of a trigger FOR EACH ROW can read the row',
    events.includes('insert') && rows.includes('old') && 'The WHEN of an INSERT trigger cannot read OLD',
    events.includes('delete') && rows.includes('new') && 'The WHEN of a DELETE trigger cannot read NEW',
  ].find(Boolean);
  if (reason) inquiry.reject('malformed', `${reason}.`);
  const sources = ['old', 'new'].map((alias) => sourceFor(before, table, alias));
  for (const condition of conditions)
    typerFor(inquiry, before, condition, { noun: "a trigger's WHEN", sources })?.condition(condition);
}

function checkPolicy(
  inquiry: Inquiry,
  { change: { attachment }, before, node }: Step<'create-attachment'>,
  table: Relation,
): void {
  const { cmd_name: command, qual, with_check: check } = as(node, 'CreatePolicyStmt') ?? {};
  const { tokens } = inquiry;
  if (command === 'insert' && qual) {
    const at = tokens.find(['using']);
    const respelling = check ? undefined : { written: tokens.slice(at, at + 1), choices: ['WITH CHECK'] };
    inquiry.reject('malformed', 'A policy FOR INSERT has WITH CHECK, and no USING.', tokens.span(at, at + 1), {
      respelling,
    });
  }
  if ((command === 'select' || command === 'delete') && check)
    inquiry.reject(
      'malformed',
      `A policy FOR ${command.toUpperCase()} has USING, and no WITH CHECK.`,
      tokens.span(tokens.find(['with'])).start,
    );
  const use = { noun: 'a policy', sources: overTable(before, table), takesSubqueries: true };
  for (const condition of attachment.conditions ?? []) typerFor(inquiry, before, condition, use)?.condition(condition);
}

export const ATTACHMENT_CHECKS: Checks = {
  'create-attachment'(inquiry, step) {
    const { change, before } = step;
    const { kind, mentions = [] } = change.attachment;
    const table = before.find(change.table);
    if (!table) return;
    if (kind === 'trigger') checkTrigger(inquiry, step, table);
    if (kind === 'policy') checkPolicy(inquiry, step, table);
    if (kind === 'statistics') for (const name of mentions) requireColumn(inquiry, before, table, name);
  },
};
