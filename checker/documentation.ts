import path from 'node:path';

/** The bundles lie in dist/, beside docs/. Custom checks have no page. */
export const rulePagePath = (installation: string, rule: string): string =>
  path.join(installation, 'docs', 'rules', `${rule}.md`);

export const manualWay = (rule: string): string => `\`lockstep explain ${rule}\` shows the manual way.`;
