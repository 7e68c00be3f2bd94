// Writes engine/schema/builtins.json from the catalog of a real server.
import fs from 'node:fs';
import { readBuiltins } from './lib/builtins';
import { connect, startPostgres } from './lib/postgres';

const server = await startPostgres(18);
try {
  const client = await connect(server.port);
  fs.writeFileSync('engine/schema/builtins.json', `${JSON.stringify(await readBuiltins(client), null, 1)}\n`);
  await client.end();
} finally {
  await server.stop();
}
