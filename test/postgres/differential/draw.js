// From a seed to a migration, the schema that it meets, and the way it is fixed and run.
import { MAJORS } from '../../../scripts/lib/postgres';
import { CONSTRAINT_MOVES, inTurn } from './constraint-moves';
import { diceFor } from './dice';
import { OWNER } from './lab';
import { MIXED_MOVES } from './mixed-moves';
import { drawWorld, probesFor } from './world';

export const FAMILIES = ['constraints', 'mixed'];
export const CHOICES = ['unbatched-write', 'scan-under-lock'];

const MAIN_RUNNERS = ['golang-migrate', 'goose', 'psql', 'drizzle'];
const RUNNERS = [...MAIN_RUNNERS, ...MAIN_RUNNERS, ...MAIN_RUNNERS, 'sqlx', 'diesel', 'prisma', 'flyway'];
/** For the runners that open no transaction: how often authors write their own. */
const WRAPS = { psql: 0.5, 'golang-migrate': 0.25, prisma: 0.15 };
const MOST_STATEMENTS = 7;

const script = (statements) => statements.map((statement) => `${statement};\n`).join('');

function drawMoves(dice, family, world, role) {
  const wanted = dice.pick([2, 2, 3, 4, 5, 6]);
  const favourite = dice.pick([0, 1]);
  const moves = [];
  let { tables } = world;
  let [size, names] = [0, 0];
  while (size < wanted && !moves.at(-1)?.isLast) {
    const isMixed = family === 'mixed' && (!moves.length || dice.chance(0.6));
    const [title, make] = dice.pick(Object.entries(isMixed ? MIXED_MOVES : CONSTRAINT_MOVES));
    // On a copy, so that a move which does not fit leaves no trace.
    const copy = structuredClone(tables);
    const table = copy[dice.chance(0.8) ? favourite : 1 - favourite];
    const move = make({ ...dice, role, table, tables: copy, fresh: (kind) => `${table.name}_${kind}_${++names}` });
    if (!move || size + move.up.length > MOST_STATEMENTS || (move.isLast && !size)) continue;
    moves.push({ ...move, title, table: table.name });
    size += move.up.length;
    tables = copy;
  }
  return moves;
}

/** Even seeds draw constraints and indexes only. */
export function draw(seed) {
  const dice = diceFor(seed);
  const family = FAMILIES[seed % 2];
  const [runner, major] = [dice.pick(RUNNERS), dice.pick(MAJORS)];
  const role = dice.chance(0.25) ? OWNER : undefined;
  const choosing = dice.chance(0.5) ? CHOICES : [];
  const world = drawWorld(dice);
  const moves = drawMoves(dice, family, world, role);
  const { up, down } = inTurn(...moves);
  const needsTransaction = runner === 'psql' && up.some((sql) => /^(?:LOCK|SET LOCAL)/.test(sql));
  const isWrapped = dice.chance(WRAPS[runner] ?? 0) || needsTransaction;
  const file = (statements) => script(isWrapped ? ['BEGIN', ...statements, 'COMMIT'] : statements);
  return {
    seed,
    family,
    runner,
    major,
    choosing,
    moves: moves.map(({ title }) => title),
    history: script(world.history),
    up: file(up),
    down: down?.length ? file(down) : undefined,
    start: { setup: script([...world.history, ...world.rows]), role },
    probes: probesFor(new Set(moves.map(({ table }) => table))),
  };
}
