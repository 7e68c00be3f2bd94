/**
 * Whether a condition holds. What history has made is there, so that gives NEVER and ALWAYS. A live database may
 * hold more than history made, so an absence gives only UNLIKELY and LIKELY. AND is the least, OR the greatest.
 */
export type Chance = number;

export const NEVER = 0;
export const UNLIKELY = 1;
export const MAYBE = 2;
export const LIKELY = 3;
export const ALWAYS = 4;

export const not = (chance: Chance): Chance => ALWAYS - chance;
