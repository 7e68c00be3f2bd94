/** A refusal or bad input, worded for the user. Any other error is a fault of ours. */
export class UserError extends Error {}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
