import { expect, test } from 'vitest';
import builtins from '../../engine/sql/builtins.json';
import { readBuiltins } from '../../scripts/lib/builtins';
import { createDatabase } from './support/database';

test('builtins.json is what `npm run generate:builtins` reads from the server', async () => {
  const [newest, older] = [await createDatabase(18), await createDatabase(15)];
  expect(builtins).toEqual(await readBuiltins(newest.client, older.client, 15));
});
