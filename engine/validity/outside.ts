// What commonly exists although no migration made it.

/** Those of hosting platforms, and of extensions and libraries that set themselves up. */
const PLATFORM_SCHEMAS =
  /^(?:auth|storage|extensions|realtime|vault|net|cron|graphql(?:_public)?|pgsodium\w*|pgbouncer|pgmq\w*|supabase_\w+|neon\w*|hdb_\w+|heroku_ext|aws_\w+|rds\w*|azure\w*|google_\w+|graphile_\w+|pgboss|drizzle|partman|repack|topology|tiger\w*|_?timescaledb\w*|citus\w*|pglogical|sqitch)$/;

/** The runners' own records, and what extensions put in `public`. */
const PLATFORM_RELATIONS =
  /^(?:_*(?:\w+_)?(?:pg)?migrations?(?:_\w+)?|SequelizeMeta|SequelizeData|typeorm_metadata|goose_db_version\w*|flyway_schema_history|schema_version|databasechangelog\w*|spatial_ref_sys|geo(?:metry|graphy)_columns|part_config\w*|hypopg\w*)$/;

export const isSystemSchema = (schema: string): boolean => schema === 'information_schema' || schema.startsWith('pg_');

export const isPlatformSchema = (schema: string): boolean => PLATFORM_SCHEMAS.test(schema);

export const isPlatformRelation = (name: string): boolean => name.startsWith('pg_') || PLATFORM_RELATIONS.test(name);

export const isPlatformPublication = (name: string): boolean => name.startsWith('supabase_');

/** Widely used ones that do not come with PostgreSQL, whose contents Lockstep does not know. */
export const isThirdPartyExtension = (name: string): boolean =>
  /^(?:postgis\w*|vector(?:scale)?|timescaledb\w*|citus\w*|h3\w*|pg_(?:cron|partman|net|search|bigm|uuidv7|jsonschema|hashids)|pgroonga|pgmq|pgjwt|pgsodium|plv8|rum|hll|semver|orafce)$/.test(
    name,
  );
