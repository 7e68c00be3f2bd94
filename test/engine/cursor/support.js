// Asks a project in memory about the place that `‸` marks in one of its files.
import path from 'node:path';
import { completionsAt } from '../../../engine/cursor/completion';
import { describe } from '../../../engine/cursor/describe';
import { focusAt } from '../../../engine/cursor/focus';
import { definitionOf, referencesTo } from '../../../engine/cursor/lineage';
import { applyEdits } from '../../../engine/span';
import { ROOT, TestProject } from '../../support/project';

export const SHOP = `
CREATE TYPE mood AS ENUM ('calm', 'it''s fine');
CREATE TYPE "Role" AS ENUM ('ADMIN', 'GUEST');
CREATE DOMAIN feeling AS mood;
CREATE TABLE teams (id int PRIMARY KEY, title text);
CREATE TABLE users (id int PRIMARY KEY, team_id int REFERENCES teams, mood mood NOT NULL DEFAULT 'calm', type text);
CREATE INDEX users_team_idx ON users (team_id);
CREATE TABLE "Post" ("authorId" int, "order" int, role "Role", tone feeling);
CREATE VIEW names AS SELECT title FROM teams;
CREATE SCHEMA audit;
CREATE TABLE audit.log (at date);
CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$;
CREATE TRIGGER touched BEFORE UPDATE ON users FOR EACH ROW EXECUTE FUNCTION touch();
CREATE POLICY own ON users USING (true);
`;

function finished(work) {
  for (;;) {
    const { done, value } = work.next();
    if (done) return value;
  }
}

/** `file: line`, with brackets around the place. */
function shown({ file, span: { start, end } }) {
  const [before, after] = [file.text.slice(0, start).split('\n').at(-1), file.text.slice(end).split('\n')[0]];
  return `${path.basename(file.path)}: ${`${before}«${file.text.slice(start, end)}»${after}`.trim()}`;
}

export function at(files, overrides) {
  const [name, marked] = Object.entries(files).find(([, text]) => text.includes('‸'));
  const text = marked.replace('‸', '');
  const file = path.join(ROOT, name);
  const located = new TestProject({ ...files, [name]: text }, overrides).workspace.locate(file);
  const cursor = { ...located, file, offset: marked.indexOf('‸') };
  const items = () => completionsAt(cursor)?.items ?? [];
  return {
    offered: () => items().map((item) => (item.schema ? `${item.schema}.${item.name}` : item.name)),
    picking: (wanted) => applyEdits(text, [items().find((item) => item.name === wanted).edit]),
    hover() {
      const focus = focusAt(cursor);
      return focus && describe(focus.catalog, focus.object);
    },
    definition() {
      const definition = finished(definitionOf(focusAt(cursor)));
      return definition && shown(definition);
    },
    references: (withDefinition = true) => finished(referencesTo(focusAt(cursor), withDefinition)).map(shown),
  };
}

export const inShop = (sql) => at({ 'migrations/1.sql': SHOP, 'migrations/2.sql': sql });
