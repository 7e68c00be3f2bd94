// Writes engine/sql/builtins.json from the catalogs of real servers.
import fs from 'node:fs';
import { readBuiltins } from './lib/builtins';
import { withPostgres } from './lib/postgres';

const builtins = await withPostgres(18, (newest) => withPostgres(15, (older) => readBuiltins(newest, older, 15)));
fs.writeFileSync('engine/sql/builtins.json', `${JSON.stringify(builtins, null, 1)}\n`);
