export const SAME = { extra: [], missing: [] };

/** How one list of lines differs from another, which reads better in a failure than both lists. */
export const differences = (actual, expected) => ({
  extra: actual.filter((line) => !expected.includes(line)),
  missing: expected.filter((line) => !actual.includes(line)),
});
