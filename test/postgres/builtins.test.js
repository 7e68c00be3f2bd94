import { expect, test } from 'vitest';
import builtins from '../../engine/sql/builtins.json';
import { readBuiltins } from '../../scripts/lib/builtins';
import inventory from '../../engine/sql/inventory.json';
import { readInventory } from '../../scripts/lib/inventory';
import { CONFORMANCE_MAJORS, createDatabase } from './support/database';

test('builtins.json is what `npm run generate:builtins` reads from the server', async () => {
  const [newest, older] = [await createDatabase(18), await createDatabase(15)];
  expect(builtins).toEqual(await readBuiltins(newest.client, older.client, 15));
});

test.runIf(CONFORMANCE_MAJORS.includes(19))('so is inventory.json', async () => {
  const databases = await Promise.all(CONFORMANCE_MAJORS.map((major) => createDatabase(major)));
  expect(inventory).toEqual(await readInventory(databases.map(({ client }) => client)));
});
