import { named, stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const domainConstraint = defineRule({
  id: 'domain-constraint',
  category: 'blocking',
  on: ['alter-domain'],
  check(operation) {
    const { change, catalog, stall } = operation;
    const verifies =
      change.action === 'set-not-null' ||
      change.action === 'validate' ||
      (change.action === 'add' && !change.constraint?.notValid);
    const isUnknown = verifies && !catalog.findType(change.name);
    if (!stall && !isUnknown) return;
    const harm = isUnknown
      ? `Scans every table that uses ${named(change.name)} while blocking its writes, assuming that one does`
      : `${stallOf(operation)}, as it uses ${named(change.name)}`;
    return { message: `${harm}. Leave the domain's constraint NOT VALID, and validate a check on each table instead.` };
  },
});
