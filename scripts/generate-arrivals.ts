// Writes engine/sql/arrivals.json, the major that brought each built-in function and type, from real servers.
import fs from 'node:fs';
import { arrivals, readNames, type Names } from './lib/arrivals';
import { ALL_MAJORS, withPostgres } from './lib/postgres';

const servers: Names[] = [];
for (const major of ALL_MAJORS) servers.push(await withPostgres(major, (client) => readNames(client, major)));
fs.writeFileSync('engine/sql/arrivals.json', `${JSON.stringify(arrivals(servers), null, 2)}\n`);
