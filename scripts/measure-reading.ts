// npm run measure:reading -- FOLDER
// Finds schema calls by their spelling alone, and counts those that the engine turns into SQL that parses.
import path from 'node:path';
import { parseCode, spanOf } from '../engine/builders/code/parse-code';
import { locateIn } from '../engine/changes/statements';
import { disk } from '../engine/files/disk';
import { Workspace } from '../engine/project/workspace';
import { nodesOf } from '../engine/builders/code/comments';
import { loadParser } from '../engine/sql/parser';
import { slice, type Span } from '../engine/span';
import { ruleIds } from '../checker/check';

const SCHEMA_CALL =
  /^(?:(?:queryInterface|queryRunner|pgm|schemaBuilder|\w+\.schema)\.)?(?:create|drop|add|remove|rename|alter|change)(?:Table|Columns?|Index|Constraint|ForeignKey|NotNull|View|Type)\w*$|^\w+\.schema\.(?:table|raw)$|\.addSql$/;
const RAW_CALL = /(?:^|\.)(?:raw|query|runQuery|sql)$/;
const DDL = /^\W*(?:create|alter|drop|do)\s/i;

const overlaps = (a: Span, b: Span) => a.start < b.end && b.start < a.end;

function schemaCallsIn(file: string, text: string): Span[] {
  const program = parseCode(file, text).file?.program;
  const nodes = program ? nodesOf(program) : [];
  const startsDown = /^(?:async )?(?:function )?(?:(?:module\.)?exports\.)?down\s*[(:=]/;
  const downs = nodes.map(spanOf).filter(({ start }) => startsDown.test(text.slice(start, start + 40)));
  return nodes
    .filter((node) => {
      if (node.type !== 'CallExpression' && node.type !== 'TaggedTemplateExpression') return false;
      const callee = spanOf(node.type === 'CallExpression' ? node.callee : node.tag);
      const name = slice(text, callee).replace(/\s/g, '');
      return SCHEMA_CALL.test(name) || (RAW_CALL.test(name) && DDL.test(text.slice(callee.end, callee.end + 80)));
    })
    .map(spanOf)
    .filter((span) => !downs.some((down) => overlaps(down, span)));
}

await loadParser();
let [all, understood] = [0, 0];
for (const { history, migration } of new Workspace(disk, ruleIds()).discover(path.resolve(process.argv[2] ?? '.'))) {
  if (history.foreignDialect) continue;
  const { source, simulation } = history.analyse(migration);
  const read = simulation.script.statements
    .filter(({ parsed }) => parsed.node)
    .flatMap((statement) => {
      const written = locateIn(statement, { start: 0, end: statement.parsed.text.length });
      return [written, statement.passage.call ?? written];
    });
  for (const call of schemaCallsIn(source.path, source.text)) {
    all++;
    const isDoubted = simulation.problems.some(({ span }) => overlaps(span, call));
    if (!isDoubted && read.some((span) => overlaps(span, call))) understood++;
    else console.log(`${migration.name}: ${slice(source.text, call).replace(/\s+/g, ' ').slice(0, 80)}`);
  }
}
console.log(`${understood} of ${all} schema calls understood.`);
