// npm run compare -- FOLDER [SETUP_SQL]
import path from 'node:path';
import { disk } from '../engine/files/disk';
import { Workspace } from '../engine/project/workspace';
import { loadParser } from '../engine/sql/parser';
import { ruleIds } from '../checker/check';
import { compareHistory } from './lib/compare-history';
import { MAJORS, withPostgres } from './lib/postgres';

const [folder, setup = ''] = process.argv.slice(2);
await loadParser();
const history = folder && new Workspace(disk, ruleIds()).history(path.resolve(folder));
if (!history || !history.migrations.length) {
  console.error('Usage: npm run compare -- MIGRATION_FOLDER [SQL to run first]');
  process.exit(2);
}
const major = MAJORS.find((candidate) => candidate >= history.version) ?? 18;
const { agreed, onlyOnServer, onlyInReplay } = await withPostgres(major, async (client) => {
  await client.query(setup);
  return compareHistory(client, history);
});
for (const fact of onlyOnServer) console.log(`server: ${fact}`);
for (const fact of onlyInReplay) console.log(`replay: ${fact}`);
console.log(
  `${history.migrations.length} migrations on PostgreSQL ${major}: ${agreed} facts agree, ${onlyOnServer.length} only on the server, ${onlyInReplay.length} only in the replay.`,
);
process.exitCode = onlyOnServer.length + onlyInReplay.length ? 1 : 0;
