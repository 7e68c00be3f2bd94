import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.schema.alterTable('orders', (table) => {
    table.string('status', 40).alter();
    table.index('placed_at');
  });
}

export async function down(knex: Knex): Promise<void> {
  await knex.schema.alterTable('orders', (table) => {
    table.dropIndex('placed_at');
    table.string('status', 20).notNullable().defaultTo('open').alter();
  });
}
