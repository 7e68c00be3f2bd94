import { defineFileRule } from './support/rule';

export const runnerConflict = defineFileRule({
  id: 'runner-conflict',
  category: 'failure',
  checkFile: ({ simulation: { script } }) => (script.conflict ? [script.conflict] : []),
});
