// Application clients that read and write while a migration runs, and keep a ledger of what they were told succeeded.
import { setTimeout as sleep } from 'node:timers/promises';

/** Runs each client's step over and over until `stop`, which gives the errors they met. */
export async function startTraffic(database, steps) {
  let isRunning = true;
  const errors = [];
  const counts = steps.map(() => 0);
  const loops = [];
  for (const [position, step] of steps.entries()) {
    const client = await database.connect();
    const loop = async () => {
      while (isRunning) {
        await step(client, counts[position]).catch((error) => errors.push(error.message));
        counts[position]++;
        await sleep(1);
      }
    };
    loops.push(loop());
  }
  const everyoneActs = async () => {
    const seen = [...counts];
    while (counts.some((count, position) => count < seen[position] + 5)) await sleep(2);
  };
  await everyoneActs();
  return {
    everyoneActs,
    async stop() {
      await everyoneActs();
      isRunning = false;
      await Promise.all(loops);
      return [...new Set(errors)];
    },
  };
}

/** A reader, an updater and an inserter on the usual `users` table. `expected` is what `login` must be by id. */
export function usersTraffic() {
  const expected = new Map();
  const write = async (client, sql, id, login) => {
    if ((await client.query(sql, [id, login])).rowCount) expected.set(id, login);
  };
  return {
    steps: [
      (client, turn) => client.query('SELECT login FROM users WHERE id = $1', [1 + turn]),
      (client, turn) =>
        write(client, 'UPDATE users SET login = $2 WHERE id = $1', 1 + ((turn * 37) % 400), `changed${turn}`),
      (client, turn) =>
        write(
          client,
          "INSERT INTO users (id, login, team_id, email, name, age, balance) VALUES ($1, $2::text, 1, $2 || '@example.org', $2, 30, 1)",
          1_000_000 + turn,
          `new${turn}`,
        ),
    ],
    async lostWrites(database) {
      const actual = new Map(await database.rows('SELECT id::int, login FROM users'));
      return [...expected].filter(([id, login]) => actual.get(id) !== login);
    },
  };
}
