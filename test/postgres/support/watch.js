// A witness inside the server. It sees every DDL statement, whichever runner sends it, and notes
// each that reads a whole table while pg_locks shows its session holding a lock that stops writes.
import { SCAN_ROWS } from './observe';

const WATCH = `
CREATE SCHEMA watch;
CREATE TABLE watch.tables AS SELECT oid AS relation, relkind FROM pg_class WHERE relkind IN ('r', 'p', 'm') AND relnamespace::regnamespace::text !~ '^(pg_|information_schema|watch)';
CREATE TABLE watch.stalls (statement text);
CREATE FUNCTION watch.rows_read() RETURNS bigint LANGUAGE sql AS 'SELECT sum(pg_stat_get_xact_tuples_returned(relation))::bigint FROM watch.tables';
CREATE FUNCTION watch.note() RETURNS event_trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
  IF TG_EVENT = 'ddl_command_start' THEN
    PERFORM set_config('watch.before', watch.rows_read()::text, false);
  ELSIF watch.rows_read() - nullif(current_setting('watch.before', true), '')::bigint >= ${SCAN_ROWS} AND EXISTS (
    SELECT FROM pg_locks JOIN watch.tables USING (relation) WHERE pid = pg_backend_pid()
      AND (mode = 'AccessExclusiveLock' OR relkind <> 'm' AND mode IN ('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock'))
  ) THEN
    INSERT INTO watch.stalls VALUES (current_query());
  END IF;
END $$;
CREATE EVENT TRIGGER watch_start ON ddl_command_start EXECUTE FUNCTION watch.note();
CREATE EVENT TRIGGER watch_end ON ddl_command_end EXECUTE FUNCTION watch.note();
`;

/** Watches the tables that exist now. Returns a function that lists the stalling statements so far. */
export async function watchForStalls(database) {
  await database.query(`ANALYZE; ${WATCH}`);
  return async () => (await database.rows('SELECT statement FROM watch.stalls')).flat();
}
