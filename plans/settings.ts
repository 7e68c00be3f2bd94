// The user's SET statements, said again for the steps that run elsewhere.
import type { Simulation } from '../engine/locks/operation';
import type { SessionSettings } from '../engine/locks/session';
import type { Style } from '../engine/runners/runner';
import { quoteLiteral } from '../engine/sql/identifiers';

const INERT =
  /^(?:\w*_timeout|(?:maintenance_)?work_mem|max_parallel\w+|client_\w+|standard_conforming_strings|application_name|synchronous_commit|enable_\w+|jit\w*|lockstep\..*)$/;
/** Steps have a lock_timeout of their own, and a transaction's mode cannot be set again half way. */
const NOT_REPEATED = /^(?:lock_timeout|transaction.*|session characteristics)$/;

/** It changes how fast or how patiently a statement runs, but not what it does. */
export const isInert = (name: string): boolean => INERT.test(name);

/** From each setting's name to what follows SET or SET LOCAL, in the user's words where there are any. */
export type Assignments = ReadonlyMap<string, string>;

export function assignmentsOf({ operations }: Simulation, settings: SessionSettings): Assignments {
  const assignments = [...settings]
    .filter(([name]) => !NOT_REPEATED.test(name))
    .map(([name, values]): [string, string] => {
      const source = operations.find(({ change }) => change.kind === 'set' && change.values === values);
      const written = /^set\s+(?:local\s+|session\s+(?!authorization))?(.*)/is.exec(
        source?.site.parsed.text ?? '',
      )?.[1];
      return [name, written ?? `${name} = ${values.map(quoteLiteral).join(', ')}`];
    });
  return new Map(assignments);
}

/** The statements that lead from one set of settings to another. */
export function switchSettings(
  { keywords }: Style,
  from: Assignments,
  to: Assignments,
  scope: 'LOCAL ' | '',
): string[] {
  const set = keywords(`SET ${scope}`);
  return [
    ...[...from.keys()].filter((name) => !to.has(name)).map((name) => `${set}${name} ${keywords('TO DEFAULT')}`),
    ...[...to].filter(([name, assignment]) => from.get(name) !== assignment).map(([, assignment]) => set + assignment),
  ];
}
