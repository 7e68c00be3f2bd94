import { dependentsList } from './support/phrases';
import { rejected } from './support/rejections';
import { defineRule } from './support/rule';

export const dependentObjects = defineRule({
  id: 'dependent-objects',
  category: 'failure',
  checkFile: rejected('dependents'),
  check({ change, effect: { failure } }) {
    if (failure?.kind !== 'dependents') return;
    const way =
      change.kind === 'truncate' ? 'Truncate those tables in the same statement' : 'Drop or change that first';
    return {
      message: `Fails, as ${dependentsList(failure.dependents)} ${failure.dependents.length > 1 ? 'depend' : 'depends'} on it. ${way}.`,
    };
  },
});
