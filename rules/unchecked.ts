import { contains, lineEnd } from '../engine/span';
import { bodyErrors } from './support/body-errors';
import { defineFileRule } from './support/rule';

export const unchecked = defineFileRule({
  id: 'unchecked',
  category: 'unchecked',
  checkFile(context) {
    const { simulation, analysis, history } = context;
    const firstLine = { start: 0, end: lineEnd(analysis.source.text, 0) };
    const gaps = analysis.gaps.slice(0, 1).map((gap) => ({
      span: firstLine,
      message: `Earlier history is incomplete, so verdicts here may be wrong. ${gap}`,
    }));
    const unread = simulation.problems.filter(
      ({ kind, needs }) => kind === 'unchecked' && (needs?.since ?? 0) <= history.version,
    );
    const rejected = unread.length ? bodyErrors(context) : [];
    return [...gaps, ...unread.filter(({ span }) => !rejected.some(({ whole }) => contains(whole, span)))];
  },
});
