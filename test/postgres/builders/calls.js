// Builder calls, one to a line, for the real library and for our lowering to run side by side.
const lines = (text) =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);

/** Beside the usual schema, for the calls that drop or change something. */
export const EXTRAS = `
CREATE EXTENSION "uuid-ossp";
ALTER TABLE users ALTER age SET DEFAULT 18, ADD CONSTRAINT users_email_unique UNIQUE (email), ADD CONSTRAINT adult CHECK (age > 0),
  ADD CONSTRAINT users_team_id_foreign FOREIGN KEY (team_id) REFERENCES teams;
CREATE INDEX users_name_index ON users (name);
CREATE INDEX users_age ON users (age);
CREATE TABLE notes (id int NOT NULL, body text, created_at timestamptz, updated_at timestamptz);
CREATE VIEW titles AS SELECT title FROM teams;
CREATE MATERIALIZED VIEW numbers AS SELECT id FROM teams;
CREATE SCHEMA app;
CREATE TABLE app.things (id int);
CREATE TYPE mood AS ENUM ('calm');
CREATE TYPE orders_state_enum AS ENUM ('open');
CREATE TABLE orders (id serial CONSTRAINT "PK_710e2d4957aa5878dfe94e4ac2f" PRIMARY KEY, state orders_state_enum);
CREATE INDEX "IDX_c97ed5e639aa4e53ae1ba96ec5" ON orders (state);
`;

const knexTable = lines(String.raw`
  t.string('x')
  t.string('x', 20).notNullable().defaultTo("it's")
  t.text('a', 'longtext'); t.integer('b').unsigned().defaultTo(5); t.bigInteger('c'); t.tinyint('d'); t.smallint('e')
  t.float('a'); t.double('b'); t.decimal('c'); t.decimal('d', 12, 4); t.decimal('e', null)
  t.boolean('a').defaultTo(false); t.binary('b'); t.date('c'); t.time('d'); t.point('e')
  t.timestamp('a').defaultTo(knex.fn.now()); t.datetime('b', { useTz: false, precision: 3 }); t.timestamp('c', true)
  t.timestamps(true, true)
  t.timestamps({ useCamelCase: true })
  t.json('a').defaultTo({ on: true }); t.jsonb('b').defaultTo('[]')
  t.uuid('x').defaultTo(knex.fn.uuid())
  t.uuid('x').defaultTo(knex.raw('uuid_generate_v4()')).comment('a "token"')
  t.enu('x', ['a', 'b'])
  t.enum('x', ['a', 'b'], { useNative: true, enumName: 'letter' })
  t.enu('x', null, { useNative: true, existingType: true, enumName: 'mood' })
  t.specificType('x', 'inet[]')
  t.increments('x', { primaryKey: false })
  t.integer('a').checkPositive(); t.string('b').checkIn(['x', 'y'], 'known'); t.integer('c').checkBetween([1, 5]); t.string('d').checkLength('<', 5); t.string('e').checkRegex('^a')
  t.bigInteger('x').references('id').inTable('teams').onDelete('CASCADE').index()
  const column = t.string('x'); column.unique(); column.defaultTo(null)
  t.dropColumn('name'); t.string('x')
  t.dropColumns('name', 'age')
  t.renameColumn('name', 'fullName')
  t.string('email', 200).alter()
  t.bigInteger('age').notNullable().defaultTo(1).alter()
  t.text('login').alter({ alterNullable: false })
  t.text('age').notNullable().alter({ alterType: false })
  t.dropNullable('name'); t.setNullable('login')
  t.index(['login', 'age'])
  t.index('login', 'byLogin', { storageEngineIndexType: 'hash', predicate: knex.whereNotNull('age'), concurrently: true })
  t.unique(['login', 'age'], { indexName: 'pair', deferrable: 'deferred' })
  t.unique('login', { predicate: knex.whereRaw('age > 3') })
  t.foreign('id', 'named').references('teams.id').onUpdate('CASCADE').deferrable('immediate')
  t.check('age >= 0', [], 'sensible')
  t.dropIndex('name'); t.dropUnique('email'); t.dropForeign('team_id'); t.dropChecks('adult')
  t.string('x', 'varchar(9)').defaultsTo('box').notNullable()
  t.dropUnique('email').dropColumn('email').dropColumn('name').index('login').unique('age')
  t.increments('x', { primaryKey: false }).unique().index()
  t.check('age >= 0', [], 'ageIsSane'); t.integer('b').checkPositive('bIsSane')
  t.integer('age').checkPositive().alter()
  t.text('x').defaultTo('why?').comment('or not?')
  t.dropForeignIfExists('login'); t.comment('people')
  t.dropPrimary(); t.primary(['id', 'login'])`).map((body) => `knex.schema.alterTable('users', (t) => { ${body} })`);

export const CALLS = {
  knex: [
    ...knexTable,
    ...lines(String.raw`
    knex.schema.createTable('fresh', (t) => { t.increments('id').primary('ignored'); t.check('id > 0', [], 'idIsSane') })
    (async () => { const schema = knex.schema; schema.dropView('titles'); schema.dropTable('notes'); await schema })()
    knex.schema.createTable('x', (t) => { t.increments(); t.string('name').unique().index(); t.bigInteger('team').references('teams.id') })
    knex.schema.createTable('x', (t) => { t.bigIncrements('a'); t.integer('b'); t.primary(['a', 'b']); t.check('b > 0') })
    knex.schema.createTable('x', function () { this.uuid('id').primary() })
    knex.schema.createTableLike('x', 'teams', (t) => t.text('more'))
    knex.schema.withSchema('app').table('things', (t) => t.index('id'))
    knex.schema.table('notes', (t) => t.dropTimestamps()).renameTable('notes', 'memos').dropTableIfExists('nothing')
    knex.schema.dropTable('notes').dropView('titles').dropSchema('app', true).createSchemaIfNotExists('other')
    knex.schema.createView('v', (v) => { v.columns(['who']); v.as(knex('users').select('name').where('age', '>', 20)) })
    knex.schema.refreshMaterializedView('numbers').renameView('titles', 'names')
    knex.raw('ALTER TABLE ?? ADD ?? int', ['users', 'X'])
    knex.raw('UPDATE :table: SET name = :name WHERE id = 1', { table: 'users', name: 'a' })
    knex.raw("ALTER TABLE users ADD x text DEFAULT 'why\\?'")
    knex('users').where({ id: 1 }).update({ name: 'a', age: knex.raw('age + 1') })
    knex('users').whereNull('name').orWhereIn('id', [1, 2]).update('name', null)
    knex('users').where((q) => q.where('age', '<', 25).orWhereNot('plan', 'free')).increment('age', 2)
    knex('users').whereIn('id', knex('teams').select('id').whereBetween('id', [1, 3])).del()
    knex.insert([{ id: 1 }, { id: 2, body: 'b' }]).into('notes')
    knex('users').del().join('teams', 'teams.id', 'users.team_id').where('age', '<', 25)
    knex('users').whereIn(['id', 'age'], [[1, 2], [3, 4]]).orWhereNot({ id: 1, login: 'a' }).update({ name: 'a', age: undefined }, ['id'])
    knex('users').whereNotExists(function () { this.select(1).from('teams').whereRaw('teams.id = team_id') }).orWhere('id', 'between', [1, 4]).del()
    knex('users').update({ name: knex.ref('teams.title') }).increment('age').updateFrom('teams').whereColumn('teams.id', 'team_id')
    knex('teams').insert([{ id: 1, title: 'a' }]).onConflict('id').merge()
    knex('app.things').insert({})
    knex('notes').truncate()
    knex('notes').insert(knex.with('few', knex('teams').where('title', '>', 'a')).select('id').from('few'))
    knex.schema.createView('v', (v) => { v.as(knex('users').select('id')); v.localCheckOption() })`),
    ...lines(String.raw`
    knex('users as u').leftJoin('teams', function () { this.on('teams.id', 'u.team_id').orOn('teams.id', '>', 'u.age').andOnVal('title', 'a').onNotNull('name') }).select('title')
    knex('users').join('teams', { 'teams.id': 'users.team_id' }).crossJoin('notes').joinRaw('join orders on true').select({ a: 'title', b: 'body' })
    knex('users').fullOuterJoin(knex('teams').select('id as k').as('s'), 's.k', 'users.id').distinct('s.k', knex.ref('age').as('years'))
    knex.select('id').from(function () { this.select('id').from('users').as('s') }).orderBy([{ column: 'id', order: 'desc' }]).limit(3).offset(1)
    knex('users').select('plan').count('* as n').countDistinct({ m: 'age' }).sum('age', { as: 'total' }).groupBy('plan').havingRaw('count(*) > 1').orderBy('n', 'desc').orderByRaw('2')
    knex('users').select(knex('teams').count().whereRaw('teams.id = team_id').as('n'))`).map(
      (query) => `knex.schema.createView('v', (v) => v.as(${query}))`,
    ),
  ],
  kysely: lines(String.raw`
    createTable('x').addColumn('id', 'bigserial', (c) => c.primaryKey()).addColumn('name', 'varchar(20)', (c) => c.notNull().unique().defaultTo('a'))
    createTable('x').ifNotExists().addColumn('a', 'integer').addColumn('b', 'bigint').addPrimaryKeyConstraint('pk', ['a', 'b']).addForeignKeyConstraint('fk', ['b'], 'teams', ['id'], (k) => k.onDelete('cascade')).addCheckConstraint('ck', sql'a > 0').addUniqueConstraint('uq', ['b'], (u) => u.nullsNotDistinct())
    createTable('x').addColumn('a', 'integer', (c) => c.generatedAlwaysAsIdentity()).addColumn('b', 'integer', (c) => c.generatedAlwaysAs(sql'a * 2').stored())
    createTable('x').as(db.selectFrom('users').select(['id', 'name']))
    createTable('x').addColumn('a', 'integer').modifyEnd(sql'partition by range (a)')
    createTable('x').$call((b) => b.addColumn('at', 'timestamptz', (c) => c.defaultTo(sql'now()')))
    alterTable('users').addColumn('x', 'uuid', (c) => c.defaultTo(sql'gen_random_uuid()').notNull())
    alterTable('users').addColumn('x', 'bigint', (c) => c.references('teams.id').onDelete('set null').onUpdate('cascade'))
    alterTable('users').addColumn('x', sql'text[]').addColumn('y', 'boolean', (c) => c.defaultTo(false).check(sql'y is not null'))
    alterTable('users').addColumn('name', 'text', (c) => c.ifNotExists())
    alterTable('users').addColumn('x', 'text', (c) => c.modifyFront(sql'collate "C"'))
    alterTable('users').dropColumn('name').dropColumn('age')
    alterTable('users').renameColumn('name', 'fullName')
    alterTable('users').alterColumn('age', (c) => c.setDataType('bigint'))
    alterTable('users').alterColumn('name', (c) => c.setNotNull()).alterColumn('login', (c) => c.dropNotNull())
    alterTable('users').alterColumn('name', (c) => c.setDefault('x')).alterColumn('age', (c) => c.dropDefault())
    alterTable('users').addUniqueConstraint('uq', ['login', 'age'], (u) => u.deferrable().initiallyDeferred())
    alterTable('users').addCheckConstraint('ck', sql'age < #{sql.lit(200)}')
    alterTable('users').addForeignKeyConstraint('fk', ['id'], 'teams', ['id']).onDelete('cascade')
    alterTable('notes').addPrimaryKeyConstraint('pk', ['id'])
    alterTable('users').dropConstraint('adult').ifExists().cascade()
    alterTable('users').renameConstraint('adult', 'born')
    alterTable('notes').renameTo('memos')
    alterTable('notes').setSchema('app')
    withSchema('app').alterTable('things').addColumn('x', 'text')
    createIndex('i').on('users').column('login')
    createIndex('i').unique().ifNotExists().on('users').columns(['login', 'age desc']).where('age', '>', 3)
    createIndex('i').on('users').using('hash').expression(sql'lower(login)').where(sql.ref('name'), 'is not', null)
    dropIndex('users_age').ifExists()
    dropTable('notes').ifExists().cascade()
    createView('v').orReplace().columns(['who']).as(db.selectFrom('users').select('name'))
    createView('v').materialized().as(db.selectFrom('users').select('id'))
    refreshMaterializedView('numbers')
    dropView('numbers').materialized()
    createType('letter').asEnum(['a', 'b'])
    dropType('mood')
    createSchema('other').ifNotExists()
    dropSchema('app').cascade()
    db.updateTable('users').set({ name: 'a', age: sql'age + 1' }).where('id', 'in', [1, 2])
    db.updateTable('users as u').from('teams').set((eb) => ({ name: eb.ref('teams.title') })).whereRef('teams.id', '=', 'u.team_id')
    db.deleteFrom('users').where((eb) => eb.or([eb('age', '>', 25), eb('name', 'is', null)]))
    db.insertInto('notes').values([{ id: 1, body: 'a' }, { id: 2, body: null }])
    db.insertInto('app.things').defaultValues().returningAll()
    db.insertInto('notes').values([{ id: 1 }, { id: 2, body: 'b' }])
    db.deleteFrom('users').using('teams as t').innerJoin('teams as o', (j) => j.onRef('o.id', '=', 't.id').on('o.title', '>', 'a')).whereRef('t.id', '=', 'team_id')
    createView('v').as(db.selectFrom('users').select((eb) => ['plan', eb.fn.countAll().as('n'), sql'max(age)'.as('oldest')]).groupBy('plan').groupBy('age').having('age', '>', 1).orderBy('n', 'desc').orderBy('plan').limit(3).offset(1))
    createView('v').as(db.selectFrom('users').rightJoin(db.selectFrom('teams').select('id as k').as('s'), 's.k', 'users.id').selectAll('s').distinct())
    createTable('x').modifyFront(sql'unlogged').addColumn('a', 'text', (c) => c.$call((d) => d.notNull()).modifyEnd(sql'unique').modifyEnd(sql'deferrable'))
    db.insertInto('notes').columns(['id', 'body']).expression(db.selectFrom('users').select(['id', 'name']))
    sql'alter table #{sql.table("users")} add #{sql.id("X")} #{sql.raw("text")} default #{sql.lit("a")}'`)
    // A tagged template is written with plain quotes here, to stay readable inside this one.
    .map((call) => call.replace(/sql'([^']*)'/g, (_, text) => `sql\`${text.replaceAll('#{', '${')}\``))
    .map((call) =>
      call.startsWith('sql') ? `${call}.execute(db)` : `${call.startsWith('db.') ? '' : 'db.schema.'}${call}.execute()`,
    ),
  typeorm: lines(String.raw`
    renameTable('orders', 'sales')
    renameTable('orders', 'sales'); await queryRunner.renameColumn('sales', 'state', 'stage'); await queryRunner.renameColumn('sales', 'id', 'key')
    createTable(new Table({ name: 'x', columns: [{ name: 'a', type: 'int', isPrimary: true }, { name: 'b', type: 'enum', enum: ['p'], isUnique: true }] })); await queryRunner.renameTable('x', 'y')
    changeColumn('orders', 'id', new TableColumn({ name: 'id', type: 'bigint', isPrimary: true }))
    changeColumn('orders', 'id', new TableColumn({ name: 'id', type: 'integer' }))
    changeColumn('orders', 'id', new TableColumn({ name: 'key', type: 'integer', isPrimary: true, isGenerated: true, generationStrategy: 'increment' }))
    changeColumn('notes', 'id', new TableColumn({ name: 'id', type: 'integer', isPrimary: true, isGenerated: true, generationStrategy: 'increment' }))
    changeColumn('users', 'login', new TableColumn({ name: 'login', type: 'text', isPrimary: true, collation: 'C' }))
    changeColumn('users', 'email', new TableColumn({ name: 'email', type: 'character varying', length: '100', isNullable: true }))
    changeColumn('orders', 'state', new TableColumn({ name: 'stage', type: 'enum', enum: ['shut'], isNullable: true }))
    dropColumn('orders', 'id'); await queryRunner.addColumn('orders', new TableColumn({ name: 'id', type: 'uuid', isPrimary: true }))
    addColumns('notes', ['x', 'y'].map((name) => new TableColumn({ name, type: 'int', isPrimary: true, primaryKeyConstraintName: 'both' })))
    updatePrimaryKeys('users', [new TableColumn({ name: 'login', type: 'text' })])
    renameColumn('orders', 'id', 'key')
    renameColumn('orders', 'state', 'stage')
    dropColumn('orders', 'state')
    dropColumn('users', 'nothing', true)
    addColumn('users', new TableColumn({ name: 'x', type: 'enum', enum: ['calm'], enumName: 'mood', isNullable: true }))
    createTable(new Table({ name: 'x', columns: [{ name: 'id', type: 'int', isPrimary: true, isGenerated: true, generationStrategy: 'increment' }, { name: 'name', type: 'varchar', length: '20', isUnique: true }] }))
    createTable(new Table({ name: 'x', columns: [{ name: 'id', type: 'uuid', isPrimary: true, isGenerated: true, generationStrategy: 'uuid' }, { name: 'team', type: 'bigint', isNullable: true, comment: 'whose' }], indices: [{ columnNames: ['team'] }], foreignKeys: [{ columnNames: ['team'], referencedTableName: 'teams', referencedColumnNames: ['id'], onDelete: 'CASCADE' }], checks: [{ expression: 'team > 0' }], uniques: [{ name: 'uq', columnNames: ['id', 'team'] }] }), true)
    addColumn('users', new TableColumn({ name: 'x', type: 'text', isNullable: true }))
    addColumn('users', new TableColumn({ name: 'x', type: 'boolean', default: false }))
    addColumn('users', new TableColumn({ name: 'x', type: 'numeric', precision: 8, scale: 2, default: 0 }))
    addColumn('users', new TableColumn({ name: 'x', type: 'timestamp with time zone', precision: 3, default: 'now()' }))
    addColumn('users', new TableColumn({ name: 'x', type: 'enum', enum: ['a', 'b'], default: "'a'" }))
    addColumn('users', new TableColumn({ name: 'x', type: 'text', isArray: true, isNullable: true, isUnique: true }))
    addColumn('users', new TableColumn({ name: 'x', type: 'bigint', isGenerated: true, generationStrategy: 'identity' }))
    addColumns('notes', [new TableColumn({ name: 'x', type: 'int', isPrimary: true }), new TableColumn({ name: 'y', type: 'text', collation: 'C' })])
    dropColumn('users', 'balance')
    dropColumns('users', ['balance', 'seen'])
    renameColumn('users', 'login', 'handle')
    changeColumn('notes', 'body', new TableColumn({ name: 'body', type: 'varchar', length: '100', isNullable: true }))
    changeColumn('users', 'name', new TableColumn({ name: 'name', type: 'text' }))
    changeColumn('users', 'login', new TableColumn({ name: 'login', type: 'text', isNullable: true, default: "'none'", isUnique: true }))
    changeColumn('users', 'balance', new TableColumn({ name: 'balance', type: 'numeric', precision: 12, scale: 2, isNullable: true }))
    changeColumn('users', 'age', new TableColumn({ name: 'age', type: 'integer', isNullable: true }))
    changeColumn('users', (await queryRunner.getTable('users')).findColumnByName('seen'), new TableColumn({ name: 'seen', type: 'date', isNullable: true }))
    createIndex('users', new TableIndex({ columnNames: ['login', 'age'] }))
    createIndex('users', new TableIndex({ name: 'i', columnNames: ['login'], isUnique: true, isConcurrent: true, where: 'age > 3' }))
    createIndices('app.things', [new TableIndex({ name: 'i', columnNames: ['id'] })])
    dropIndex('users', 'users_age')
    createForeignKey('users', new TableForeignKey({ columnNames: ['id'], referencedTableName: 'teams', referencedColumnNames: ['id'], onUpdate: 'CASCADE', deferrable: 'INITIALLY DEFERRED' }))
    dropForeignKey('users', (await queryRunner.getTable('users')).foreignKeys.find((key) => key.columnNames.indexOf('team_id') !== -1))
    createUniqueConstraint('users', new TableUnique({ columnNames: ['login'] }))
    dropUniqueConstraint('users', 'users_email_unique')
    createCheckConstraint('users', new TableCheck({ expression: 'age < 200' }))
    dropCheckConstraint('users', 'adult')
    createExclusionConstraint('users', new TableExclusion({ expression: 'USING btree (login WITH =)' }))
    createPrimaryKey('notes', ['id'])
    dropPrimaryKey('users')
    renameTable('notes', 'memos')
    dropTable('notes', true)
    clearTable('notes')
    createSchema('other', true)
    dropSchema('app', true, true)
    query('UPDATE users SET name = $1 WHERE id = $2', ['a', 1])
    manager.createQueryBuilder().update('users').set({ name: 'a', age: () => 'age + 1' }).where('id IN (:...ids)', { ids: [1, 2] }).execute()`).map(
    (call) => `queryRunner.${call}`,
  ),
  sequelize: lines(String.raw`
    createTable('fresh', { a: { type: DataTypes.TEXT, unique: 'named' } }, { schema: 'app' })
    addColumn('users', 'x', { type: DataTypes.TEXT, unique: 'named' })
    createTable('x', { id: { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true, allowNull: false }, name: { type: DataTypes.STRING(20), unique: true, comment: 'shown' }, at: DataTypes.DATE })
    createTable('x', { a: { type: DataTypes.BIGINT, primaryKey: true, references: { model: 'teams' }, onDelete: 'cascade' }, b: { type: DataTypes.ENUM('p', 'q'), primaryKey: true } })
    createTable({ tableName: 'x', schema: 'app' }, { a: DataTypes.TEXT, b: DataTypes.DECIMAL(8, 2), c: DataTypes.DOUBLE, d: DataTypes.FLOAT, e: DataTypes.BLOB, f: DataTypes.DATEONLY, g: DataTypes.CHAR(2), h: DataTypes.RANGE(DataTypes.DATE) })
    createTable('x', { a: DataTypes.TEXT, b: DataTypes.TEXT }, { comment: 'pairs', uniqueKeys: { both: { fields: ['a', 'b'] }, none: { fields: ['a'], customIndex: false } } })
    addColumn('notes', 'x', { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true })
    addColumn('users', 'x', { type: DataTypes.BIGINT, references: { model: 'teams', deferrable: new Sequelize.Deferrable.INITIALLY_DEFERRED() } })
    bulkInsert('teams', [{ id: 1, title: 'a' }], { ignoreDuplicates: true })
    bulkInsert('teams', [{ id: 1, title: 'a' }], { updateOnDuplicate: ['title'], upsertKeys: ['id'] })
    createFunction('f', [], 'integer', 'plpgsql', 'RETURN n;', [], { variables: [{ name: 'n', type: 'integer', default: 1 }] })
    addColumn('users', 'x', DataTypes.STRING)
    addColumn('users', 'x', { type: DataTypes.BOOLEAN, allowNull: false, defaultValue: false })
    addColumn('users', 'x', { type: DataTypes.UUID, defaultValue: DataTypes.UUIDV4 })
    addColumn('users', 'x', { type: DataTypes.DATE, defaultValue: DataTypes.NOW })
    addColumn('users', 'x', { type: DataTypes.UUID, defaultValue: Sequelize.literal('gen_random_uuid()') })
    addColumn('users', 'x', { type: DataTypes.DATE, defaultValue: Sequelize.fn('now') })
    addColumn('users', 'x', { type: DataTypes.JSONB, defaultValue: { on: [1] }, comment: "it's" })
    addColumn('users', 'x', { type: DataTypes.ARRAY(DataTypes.STRING), defaultValue: ['a'] })
    addColumn('users', 'x', { type: DataTypes.ENUM, values: ['a', 'b'], defaultValue: 'a' })
    addColumn('users', 'x', { type: 'bigint', unique: true, references: { model: 'teams', key: 'id' }, onUpdate: 'CASCADE' })
    addColumn('users', 'x', { type: DataTypes.BIGINT, autoIncrement: true })
    removeColumn('users', 'name')
    renameColumn('users', 'name', 'fullName')
    changeColumn('users', 'login', DataTypes.TEXT)
    changeColumn('users', 'age', { type: DataTypes.BIGINT, allowNull: false })
    changeColumn('users', 'email', { type: DataTypes.STRING(200), defaultValue: 'none' })
    changeColumn('users', 'login', { type: DataTypes.TEXT, allowNull: false, unique: true })
    changeColumn('users', 'id', { type: DataTypes.INTEGER, references: { model: 'teams', key: 'id' } })
    changeColumn('notes', 'body', { type: DataTypes.ENUM('a', 'b') })
    addIndex('users', ['login', 'team_id'])
    addIndex('users', { fields: ['login', { name: 'age', order: 'DESC' }], unique: true, where: { name: { [Op.ne]: null }, age: [1, 2] } })
    addIndex('users', [Sequelize.fn('lower', Sequelize.col('login'))], { name: 'i', using: 'hash', concurrently: true })
    addIndex('users', ['login'], { prefix: 'people' })
    addIndex('users', ['login'], { operator: 'text_pattern_ops' })
    removeIndex('users', ['age'])
    removeIndex('users', 'users_name_index', { concurrently: true })
    addConstraint('users', { type: 'unique', fields: ['login'] })
    addConstraint('users', { type: 'check', fields: ['age'], where: { age: { [Op.between]: [1, 200] } }, notValid: true })
    addConstraint('users', { type: 'foreign key', fields: ['id'], references: { table: 'teams', field: 'id' }, onDelete: 'cascade', deferrable: Sequelize.Deferrable.INITIALLY_DEFERRED })
    addConstraint('notes', { type: 'primary key', fields: ['id'], name: 'pk' })
    removeConstraint('users', 'adult')
    renameTable('notes', 'memos')
    dropTable('notes', { cascade: true })
    createSchema('other')
    bulkUpdate('users', { name: 'a', age: Sequelize.literal('age + 1') }, { [Op.or]: [{ id: 1 }, { name: null }] })
    bulkInsert('notes', [{ id: 1 }, { id: 2, body: 'b' }])
    bulkDelete('users', { age: { [Op.gte]: 25 } })
    bulkDelete('notes', null, { truncate: true })
    sequelize.query("UPDATE users SET name = ':kept ' || :name WHERE id IN (:ids)", { replacements: { name: 'a', ids: [1, 2] } })`).map(
    (call) => `queryInterface.${call}`,
  ),
  'node-pg-migrate': lines(String.raw`
    createTable('x', { id: 'id', name: { type: 'string', notNull: true, unique: true, comment: 'shown' }, at: 'datetime' })
    createTable('x', { a: { type: 'int', primaryKey: true }, b: { type: 'bigint', primaryKey: true, references: 'teams', onDelete: 'CASCADE' } }, { ifNotExists: true, constraints: { check: 'a > 0', unique: ['b'] } })
    createTable({ schema: 'app', name: 'x' }, { a: 'float' }, { like: 'teams' })
    createTable('x', { a: 'int' }, { partition: { strategy: 'RANGE', columns: 'a' } })
    addColumns('users', { x: { type: 'text', default: 'now()' }, y: { type: 'timestamptz', default: pgm.func('now()') } })
    addColumn('users', { x: { type: 'uuid', notNull: true, default: pgm.func('gen_random_uuid()') } }, { ifNotExists: true })
    addColumn('users', { x: { type: 'int[]', default: [1, 2], check: 'cardinality(x) > 0' } })
    addColumn('users', { x: { type: 'bigint', references: '"teams" (id)', referencesConstraintName: 'fk', deferrable: true, deferred: true } })
    addColumn('users', { x: { type: 'int', sequenceGenerated: { precedence: 'ALWAYS' } }, y: { type: 'int', expressionGenerated: 'age * 2' } })
    dropColumns('users', ['name', 'nothing'], { ifExists: true })
    renameColumn('users', 'name', 'fullName')
    alterColumn('users', 'name', { notNull: true, default: 'x' })
    alterColumn('users', 'login', { allowNull: true, comment: 'to sign in' })
    alterColumn('users', 'balance', { type: 'text', using: 'balance::text', default: null })
    addConstraint('users', 'uq', { unique: ['login', 'age'], deferrable: true })
    addConstraint('users', null, { check: 'age < 200', notValid: true })
    addConstraint('users', 'ck', 'CHECK (age < 200) NOT VALID')
    addConstraint('users', null, { foreignKeys: { columns: 'id', references: 'teams', onUpdate: 'CASCADE' } })
    addConstraint('notes', null, { primaryKey: 'id' })
    dropConstraint('users', 'adult', { ifExists: true })
    renameConstraint('users', 'adult', 'born')
    createIndex('users', 'login')
    createIndex('users', ['login', { name: 'age', sort: 'DESC' }], { unique: true, where: 'age > 3', include: 'name' })
    createIndex('users', 'lower(login)', { name: 'i', method: 'hash', concurrently: true, ifNotExists: true })
    dropIndex('users', 'name')
    renameTable('notes', 'memos')
    alterTable('users', { levelSecurity: 'ENABLE' })
    dropTable('notes', { ifExists: true, cascade: true })
    createType('letter', ['a', 'b'])
    addTypeValue('mood', 'glad', { ifNotExists: true, before: 'calm' })
    renameTypeValue('mood', 'calm', 'still')
    dropType('mood')
    createDomain('score', 'int', { check: 'VALUE > 0', default: 1 })
    createSequence('s', { type: 'int', increment: 2, owner: 'notes.id' })
    createView('v', { replace: true, columns: ['who'] }, 'SELECT name FROM users')
    createMaterializedView('v', {}, 'SELECT id FROM users')
    refreshMaterializedView('numbers')
    renameView('titles', 'names')
    createFunction('f', [{ name: 'a', type: 'int' }], { returns: 'int', language: 'sql', behavior: 'IMMUTABLE' }, 'SELECT a')
    createFunction('f', [{ name: 'a', type: 'int', default: 1 }], { returns: 'int', language: 'sql', security: 'DEFINER', onNull: true, parallel: 'SAFE', set: [{ configurationParameter: 'search_path', value: 'app' }] }, 'SELECT a'); pgm.sql('UPDATE users SET age = f()')
    createView('v', { options: { security_barrier: true }, checkOption: 'LOCAL' }, 'SELECT name FROM users')
    createTable('x', {}, { comment: 'copy', like: { table: 'users', options: { including: 'ALL', excluding: 'INDEXES' } } })
    createType('pair', { a: 'int', b: 'int' }); pgm.addTypeAttribute('pair', 'c', 'string'); pgm.renameTypeAttribute('pair', 'a', 'd'); pgm.setTypeAttribute('pair', 'd', 'text'); pgm.dropTypeAttribute('pair', 'b', {}); pgm.sql('CREATE TABLE x OF pair')
    createCast('text', 'plan', { inout: true, as: 'ASSIGNMENT' }); pgm.sql("UPDATE users SET plan = 'paid'::text")
    createOperator('===', { procedure: 'texteq', left: 'text', right: 'text', commutator: '===' }); pgm.sql('DELETE FROM users WHERE name === login')
    createTrigger('users', 't', { when: 'BEFORE', operation: ['INSERT', 'UPDATE'], level: 'ROW', language: 'plpgsql' }, 'BEGIN RETURN NEW; END')
    createPolicy('users', 'p', { using: 'age > 3' })
    grantOnTables({ tables: 'users', privileges: ['SELECT'], roles: 'PUBLIC' })
    dropSchema('app', { cascade: true })
    sql('ALTER TABLE {table} ADD x jsonb DEFAULT $$ {"kept": 1} $$', { table: 'users' })`).map((call) => `pgm.${call}`),
  'mikro-orm': [
    ...lines(String.raw`
    create table "x" ("id" serial primary key, "name" varchar(255) not null);
    create table "x" ("id" uuid not null, constraint "x_pkey" primary key ("id"));
    alter table "users" add column "x" int not null default 0;
    alter table "users" add column "x" text check ("x" in ('a', 'b')) null;
    alter table "users" add column "x" uuid not null default gen_random_uuid();
    alter table "users" add column "x" text default 'why?';
    alter table "users" drop column "name";
    alter table "users" rename column "name" to "full_name";
    alter table "users" alter column "age" type bigint using ("age"::bigint);
    alter table "users" alter column "email" type text using ("email"::text);
    alter table "users" alter column "name" set not null;
    alter table "users" alter column "age" drop default;
    alter table "users" add constraint "uq" unique ("login");
    alter table "users" add constraint "fk" foreign key ("id") references "teams" ("id") on update cascade;
    alter table "users" drop constraint if exists "adult";
    alter table "users" drop constraint "users_team_id_foreign"; drop index "users_age";
    create index "i" on "users" ("login");
    create type "letter" as enum ('a', 'b');
    comment on column "users"."name" is 'a \\ b';
    drop table if exists "notes" cascade;
    create schema if not exists "other";
    update "users" set "name" = 'x' where "settings"::jsonb ? 'a';`).map((sql) => `this.addSql(\`${sql}\`)`),
    `this.addSql('alter table "users" ' + \`add "\${'x'.toUpperCase()}" int\`)`,
    `this.execute('update users set name = ? where id = ?', ['a', 1])`,
    `this.addSql('alter table notes add z int'), await this.execute('alter table notes rename body to x'), this.addSql('alter table notes rename x to y')`,
    `this.addSql(this.getKnex().schema.alterTable('users', (t) => t.index('login')).toQuery())`,
    `this.addSql(this.getKnex()('users').update({ name: 'a' }))`,
  ],
};
