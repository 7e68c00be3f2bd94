// Writes builtins.json and inventory.json in engine/sql/ from the catalogs of real servers.
import fs from 'node:fs';
import type pg from 'pg';
import { readBuiltins } from './lib/builtins';
import { readInventory } from './lib/inventory';
import { CONFORMANCE_MAJORS, withPostgres, type Major } from './lib/postgres';

const write = (name: string, data: object) =>
  fs.writeFileSync(`engine/sql/${name}.json`, `${JSON.stringify(data, null, 1)}\n`);

function inventoryOf([major, ...others]: readonly Major[], clients: readonly pg.Client[] = []): Promise<object> {
  return major ? withPostgres(major, (client) => inventoryOf(others, [...clients, client])) : readInventory(clients);
}

write('builtins', await withPostgres(18, (newest) => withPostgres(15, (older) => readBuiltins(newest, older, 15))));
write('inventory', await inventoryOf(CONFORMANCE_MAJORS));
