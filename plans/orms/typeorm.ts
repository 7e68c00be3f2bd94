import { createHash } from 'node:crypto';
import { code } from '../checklist';
import { literal, type Orm, type Part, type Subject } from './orm';

const PREFIXES: Partial<Record<Part['kind'], readonly string[]>> = {
  'primary-key': ['PK_'],
  unique: ['UQ_', 'REL_'],
  'foreign-key': ['FK_'],
  check: ['CHK_'],
  index: ['IDX_'],
};
const HASHED_LENGTH = 30;

export const typeorm: Orm = {
  id: 'typeorm',
  title: 'TypeORM',
  packages: ['typeorm'],
  field: (field, stored, subject) => `@${decoratorOf(subject)}({ name: ${literal(stored)}, … }) ${field}: …`,
  model: (model, stored) => `@Entity({ name: ${literal(stored)}, … }) export class ${model}`,
  pushing: "`schema:sync` or the DataSource's `synchronize`",
  diffing: (subject) => ({
    before: `Add ${code('synchronize: false')} to the options of the table's \`@Entity\`, in the same commit as the new migrations. \`migration:generate\` then leaves the table alone, where it would drop the name that the model lacks.`,
    withModel: keepingEnums(subject),
    after: `Remove ${code('synchronize: false')} from the entity. \`migration:generate\` now has nothing to do.`,
  }),
  namesOf({ kind, table, columns, expression }) {
    // Under any other name TypeORM does not see the column as generated, and gives it a new sequence that starts at 1.
    if (kind === 'sequence') return [[table, ...columns, 'seq'].join('_')];
    const hash = createHash('sha1')
      .update(`${table}_${expression ?? columns.toSorted().join('_')}`)
      .digest('hex');
    return (PREFIXES[kind] ?? []).map((prefix) => (prefix + hash).slice(0, HASHED_LENGTH));
  },
};

function decoratorOf({ table, column }: Subject): string {
  const isGenerated = column?.identity !== undefined || /^(?:nextval|\w*uuid\w*)\(/.test(column?.default?.text ?? '');
  const isKey = table.constraints.some(
    ({ kind, columns }) => kind === 'primary-key' && columns.includes(column?.name ?? ''),
  );
  if (!isKey) return 'Column';
  return isGenerated ? 'PrimaryGeneratedColumn' : 'PrimaryColumn';
}

/** TypeORM names an enum after its table and column, and would replace it. */
function keepingEnums({ catalog, table, column }: Subject): string | undefined {
  const options = (column ? [column] : table.columns).flatMap(({ name, type }) => {
    const derived = `${table.name}_${name.toLowerCase()}_enum`;
    return catalog.type(type?.id)?.name === derived ? `${code(`enumName: ${literal(derived)}`)} to ${code(name)}` : [];
  });
  return options.length ? `Let each enum keep its name: add ${options.join(', ')}.` : undefined;
}
