import { defineFileRule } from './support/rule';

export const syntaxError = defineFileRule({
  id: 'syntax-error',
  category: 'syntax',
  checkFile: ({ simulation }) =>
    simulation.problems
      .filter(({ kind }) => kind === 'syntax')
      .map(({ span, message }) => ({ span, message: `PostgreSQL would reject this: ${message}.` })),
});
