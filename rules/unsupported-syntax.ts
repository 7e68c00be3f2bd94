import { defineFileRule } from './support/rule';

export const unsupportedSyntax = defineFileRule({
  id: 'unsupported-syntax',
  category: 'failure',
  checkFile({ simulation, operations, history }) {
    const fromEffects = operations.flatMap(({ effect: { failure }, span }) =>
      failure?.kind === 'version' && !simulation.unsupported.some(({ feature }) => feature === failure.feature)
        ? [{ ...failure, span }]
        : [],
    );
    const isDefault = history.settings.pgVersion === undefined && history.versionFile === undefined;
    const target = isDefault
      ? `Lockstep assumes ${history.version}. Set "pgVersion" if you run another`
      : `this project runs ${history.version}`;
    return [...simulation.unsupported, ...fromEffects].map(({ feature, since, span }) => ({
      span,
      message: `${feature} needs PostgreSQL ${since}, and ${target}.`,
    }));
  },
});
