// How two states of a database differ, in a few lines.
import { definitionsOf, rowsOf } from '../support/snapshot';

const LINES_SHOWN = 3;

export const stateOf = async (database) => ({ schema: await definitionsOf(database), data: await rowsOf(database) });

function onlyIn(lines, others) {
  const known = new Set(others);
  return lines.filter((line) => !known.has(line)).slice(0, LINES_SHOWN);
}

/** A row without the fields that its counterpart has too. */
function narrowed(line, others) {
  const fieldsOf = (row) => row.split(/, (?=")|(?=\} #)/);
  const [start, ...fields] = fieldsOf(line);
  const counterpart = others.map(fieldsOf).find(([other]) => other === start);
  return counterpart ? [start, ...fields.filter((field) => !counterpart.includes(field))].join(', ') : line;
}

/** Empty if the lines are the same. */
export function contrast(actual, expected) {
  const [missing, extra] = [onlyIn(expected, actual), onlyIn(actual, expected)];
  return [
    ...missing.map((line) => `\n  - ${narrowed(line, extra)}`),
    ...extra.map((line) => `\n  + ${narrowed(line, missing)}`),
  ].join('');
}

export const contrastStates = (actual, expected) =>
  contrast(actual.schema, expected.schema) || contrast(actual.data, expected.data);
