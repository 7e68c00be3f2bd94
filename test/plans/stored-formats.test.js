// A project as the first release left it: its configuration, ignore comments and held steps.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { readFiles } from '../support/on-disk';
import { TestProject } from '../support/project';

const stored = readFiles(path.join(import.meta.dirname, '../fixtures/formats-1/project'));
const SWAP = 'migrations/006_verify_users_age_new_copy.sql';

test('its configuration and its ignore comments still hold', () => {
  expect(new TestProject(stored).findingsFrom(0)).toEqual([]);
  expect(new TestProject({ ...stored, 'lockstep.config.json': '{}' }).rules('migrations/002_index.sql')).toContain(
    'create-index',
  );
  const bare = stored[SWAP].replace(/^-- lockstep-ignore.*\n/gm, '');
  expect(new TestProject({ ...stored, [SWAP]: bare }).rules(SWAP)).toContain('drop-column');
});

test('its held step is promoted whole', () => {
  const project = new TestProject(stored).promote();
  expect(project.held).toEqual([]);
  expect(project.files.read(project.history.migrations.at(-1).path)).toContain('RENAME COLUMN login TO handle');
  expect(project.findingsFrom(0)).toEqual([]);
});

const GENERATED = path.join(import.meta.dirname, '../fixtures/formats-1/generated');

test.each(fs.readdirSync(GENERATED))(
  'what it generated for %s checks clean, before and after each promotion',
  (name) => {
    const project = new TestProject(readFiles(path.join(GENERATED, name)), { checkDown: true });
    const problems = () =>
      project.history.migrations.flatMap(({ path: up, downPath }) => [
        ...project.problems(up),
        ...project.rules(downPath).filter((rule) => rule === 'change-in-progress'),
      ]);
    expect(problems()).toEqual([]);
    while (project.held.length) {
      project.promote();
      expect(problems()).toEqual([]);
    }
  },
);
