import { lineEnd } from '../engine/span';
import { defineFileRule } from './support/rule';

export const unchecked = defineFileRule({
  id: 'unchecked',
  category: 'unchecked',
  checkFile({ simulation, analysis }) {
    const firstLine = { start: 0, end: lineEnd(analysis.source.text, 0) };
    const gaps = analysis.gaps.slice(0, 1).map((gap) => ({
      span: firstLine,
      message: `Earlier history is incomplete, so verdicts here may be wrong. ${gap}`,
    }));
    return [...gaps, ...simulation.problems.filter(({ kind }) => kind === 'unchecked')];
  },
});
