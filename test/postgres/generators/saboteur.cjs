// Preloaded into a script, to make its n-th step go wrong. SABOTAGE is "error N", "disconnect N" or "kill N".
// A step is a transaction that commits, or a call of a function that changes something.
const { Client } = require('pg');

const STEP = /^COMMIT$|^SELECT (?:setval|pg_logical_emit_message|pg_\w+_replication_slot)\(/;
const FAILURES = {
  error: "DO $$ BEGIN RAISE 'sabotaged'; END $$",
  disconnect: 'SELECT pg_terminate_backend(pg_backend_pid())',
};
const [kind, number] = process.env.SABOTAGE.split(' ');
const { query } = Client.prototype;
let steps = 0;

Client.prototype.query = function (config, ...rest) {
  if (!STEP.test(config.text ?? config) || ++steps !== Number(number)) return query.call(this, config, ...rest);
  process.stdout.write('Sabotage.\n');
  if (kind === 'kill') process.kill(process.pid, 'SIGKILL');
  return query.call(this, FAILURES[kind]);
};
