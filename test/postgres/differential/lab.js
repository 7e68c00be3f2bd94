// One database with two sessions: the runner's, and an observer's that sees only what is committed.
import { createHash, randomBytes } from 'node:crypto';
import { connect } from '../../../scripts/lib/postgres';

/** Neither is a superuser. */
export const OWNER = 'lab_owner';
export const APP = 'lab_app';

const createRole = (role) =>
  `DO $$ BEGIN CREATE ROLE ${role}; EXCEPTION WHEN duplicate_object OR unique_violation THEN END $$`;

/** Keeps the schema `public`, as dropping a schema makes every session plan its queries again. */
const EMPTY = `
DO $$ DECLARE statement text; BEGIN
  FOREACH statement IN ARRAY ARRAY(SELECT format('DROP PUBLICATION %I', pubname) FROM pg_publication
    UNION ALL SELECT format('DROP SCHEMA %I CASCADE', nspname) FROM pg_namespace WHERE nspname !~ '^(pg_|information_schema$|drizzle$|public$)'
    UNION ALL (SELECT format('DROP %s IF EXISTS %s CASCADE', object.type, object.identity)
      FROM pg_depend, pg_identify_object(classid, objid, 0) object
      WHERE refclassid = 'pg_namespace'::regclass AND refobjid = 'public'::regnamespace AND deptype = 'n'
      ORDER BY object.type = 'sequence'))
  LOOP EXECUTE statement; END LOOP;
END $$;
DELETE FROM drizzle.migrations`;

/** The catalog has no statistics that fit, and without these the planner would read all of it. */
const OBSERVING = `SET lock_timeout = '20s'; SET jit = off; SET plan_cache_mode = force_generic_plan;
SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off`;

const RECORDS = `
CREATE SCHEMA IF NOT EXISTS drizzle;
CREATE TABLE IF NOT EXISTS drizzle.migrations (created_at bigint);
GRANT ALL ON SCHEMA public, drizzle TO PUBLIC;
GRANT ALL ON drizzle.migrations TO PUBLIC`;

/** Without a vacuum, dead rows in the catalog slow every statement down. */
const RESETS_PER_VACUUM = 30;

/** A server that stops must not hide the error for which it was stopped. Queries still fail. */
const quietly = async (port, database) => (await connect(port, database)).on('error', () => {});

export class Lab {
  isIdle = true;
  resets = 0;
  name = `lab_${randomBytes(6).toString('hex')}`;

  static async open(port, template = 'template1') {
    const lab = new Lab();
    Object.assign(lab, { port, admin: await quietly(port) });
    for (const role of [OWNER, APP]) await lab.admin.query(createRole(role));
    await lab.create(template);
    return lab;
  }

  async create(template) {
    await this.admin.query(`CREATE DATABASE ${this.name} TEMPLATE ${template}`);
    await this.connect();
  }

  async connect() {
    this.runner = await quietly(this.port, this.name);
    this.observer = await quietly(this.port, this.name);
    this.runner.connection.on('readyForQuery', ({ status }) => (this.isIdle = status === 'I'));
    await this.runner.query(`${RECORDS}; GRANT ALL ON DATABASE ${this.name} TO ${OWNER}`);
    await this.observer.query(OBSERVING);
  }

  async drop() {
    await Promise.all([this.runner.end(), this.observer.end()]);
    await this.admin.query(`DROP DATABASE ${this.name}`);
  }

  /** A database can be copied only while nobody is connected to it. */
  async asTemplate(use) {
    await Promise.all([this.runner.end(), this.observer.end()]);
    return use(this.name).finally(() => this.connect());
  }

  async close() {
    await this.drop();
    await this.admin.end();
  }

  /** Starts again from a script, or from a copy of another database. Migrations then run as `role`. */
  async reset({ setup, template, role }) {
    this.role = undefined;
    if (template) {
      await this.drop();
      await this.create(template);
      return;
    }
    await this.newSession();
    await this.runner.query(EMPTY);
    if (++this.resets % RESETS_PER_VACUUM === 0) await this.runner.query('VACUUM');
    this.role = role;
    if (role) await this.newSession();
    await this.runner.query(setup);
  }

  /** What the loss of the connection would do, without the cost of a new one. */
  async newSession() {
    if (!this.isIdle) await this.runner.query('ROLLBACK');
    await this.runner.query('DISCARD ALL');
    if (this.role) await this.runner.query(`SET SESSION AUTHORIZATION ${this.role}`);
  }

  query(text, values) {
    return this.observer.query(text, values);
  }

  /** Prepared, because planning a query of the catalog costs more than running it. */
  async rows(text, values) {
    const name = createHash('md5').update(text).digest('hex');
    return (await this.observer.query({ name, text, values, rowMode: 'array' })).rows;
  }
}
