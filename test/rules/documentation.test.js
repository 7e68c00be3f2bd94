// Each rule's page is its first test: the example must be reported, and the safe way must be clean.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ruleIds } from '../../checker/check';
import { TestProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const ORM_FILES = {
  'runner-conflict': { 'data-source.ts': "new DataSource({ type: 'postgres', migrations: ['migrations/*'] });" },
};
const SETTINGS = { 'index-dropped-early': { runner: 'psql' }, 'concurrent-lock-timeout': { runner: 'psql' } };

const blocksIn = (text) => [...text.matchAll(/```(sql|ts)\n(.*?)```/gs)].map(([, ending, code]) => ({ ending, code }));

function asCode(sql, model) {
  const call = `(${JSON.stringify(sql)})`;
  if (model.includes('queryInterface'))
    return `export async function up(queryInterface) { await queryInterface.sequelize.query${call}; }`;
  return model.includes('queryRunner')
    ? `export class Base1700000000000 { async up(queryRunner) { await queryRunner.query${call}; } }`
    : `export async function up(knex) { await knex.raw${call}; }`;
}

describe.each(ruleIds())('%s', (rule) => {
  const page = fs.readFileSync(`docs/rules/${rule}.md`, 'utf8');
  const [, example, safeWay] = page.split(/^## .*/m);
  const [reported, given = { code: '' }] = blocksIn(example).reverse();

  function findingsOf(blocks) {
    const { ending, code } = reported;
    const texts = [ending === 'ts' ? asCode(SCHEMA, code) : SCHEMA + given.code, ...blocks.map((block) => block.code)];
    const names = texts.map((_, position) => `migrations/170000000${position}000-step.${ending}`);
    const version = /On PostgreSQL ([\d.]+):/.exec(example)?.[1];
    const config = { rules: { [rule]: {} }, pgVersion: version && Number(version), ...SETTINGS[rule] };
    const project = new TestProject({
      ...Object.fromEntries(names.map((name, position) => [name, texts[position]])),
      ...ORM_FILES[rule],
      'lockstep.config.json': JSON.stringify(config),
    });
    return names.slice(1).flatMap((name) => project.findings(name));
  }

  test('reports its example, as the page says', () => {
    const finding = findingsOf([reported]).find((candidate) => candidate.rule === rule);
    expect(page).toContain(`Category: \`${finding?.category}\``);
    if (!page.includes('Default: off')) expect(page).toContain(`Default: ${finding.severity}`);
  });

  test('accepts its safe way', () => {
    expect(blocksIn(safeWay)).not.toEqual([]);
    const left = findingsOf(blocksIn(safeWay)).filter(
      (found) => found.rule === rule || found.severity !== 'information',
    );
    expect(left.map((found) => `${found.rule}: ${found.message}`)).toEqual([]);
  });
});

test('there is a page for each rule and no other, and the index lists them', () => {
  expect(fs.readdirSync('docs/rules').sort()).toEqual(
    ruleIds()
      .map((rule) => `${rule}.md`)
      .sort(),
  );
  const index = fs.readFileSync('docs/rules.md', 'utf8');
  expect(ruleIds().filter((rule) => !index.includes(`(rules/${rule}.md)`))).toEqual([]);
});
