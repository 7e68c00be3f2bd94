import builtins from './builtins.json';

const AGGREGATES = new Set(builtins.aggregates);

/** Window functions count too. */
export const isAggregate = (name: string): boolean => AGGREGATES.has(name);
