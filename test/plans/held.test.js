import { expect, test } from 'vitest';
import { HISTORY, TestProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const HELD = 'migrations.held/001_drop_name.sql';
/** Users have files like this one in their repositories, so it must never change. */
const FORMAT_1 = `-- lockstep-held: 1
-- Wait until: no running code uses users.name.
-- Then run "Lockstep: Promote Next Step" or \`lockstep promote\`.

-- A note of the user's.
-- lockstep-step: {"kind":"brief","label":"drop name","undo":"ALTER TABLE users ADD name text","accepts":["drop-column"]}
ALTER TABLE users DROP name;
`;
const holding = (text) => new TestProject({ [HISTORY]: SCHEMA, 'migrations/007_later.sql': '', [HELD]: text });

test('a held step of format 1 is promoted whole, under a fresh name', () => {
  const project = holding(FORMAT_1);
  expect(project.held).toMatchObject([{ waitsFor: 'no running code uses users.name.' }]);
  project.promote();
  expect(project.read(HELD)).toBeUndefined();
  expect(project.read('migrations/008_drop_name.sql')).toMatch(/A note of the user's[^]*ALTER TABLE users DROP name;/);
  expect(project.findingsFrom(1)).toEqual([]);
});

test.each([
  [FORMAT_1.replace('held: 1', 'held: 2'), /newer Lockstep/],
  [FORMAT_1.replace('"kind"', 'kind'), /:7: .*damaged/],
  [FORMAT_1.replace('DROP name', 'DROP'), /:7: syntax error/],
])('a step that cannot be read is refused with its cause (%#)', (text, cause) => {
  expect(() => holding(text).promote()).toThrow(cause);
});

test('a trigger on a partitioned table is dropped only once the parent is locked', () => {
  const project = new TestProject({
    [HISTORY]: `CREATE TABLE logs (id bigint PRIMARY KEY);
      CREATE TABLE parted (id bigint PRIMARY KEY) PARTITION BY RANGE (id); CREATE TABLE rest PARTITION OF parted DEFAULT;`,
  }).generate('move-table', { table: 'logs', target: 'parted', 'final-name': 'old' });
  expect(project.files.read(project.held.at(-1).path)).toMatch(
    /LOCK TABLE logs IN ACCESS EXCLUSIVE MODE;\s+DROP TRIGGER/,
  );
});
