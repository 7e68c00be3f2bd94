import { setImmediate } from 'node:timers/promises';
import { afterEach, beforeAll } from 'vitest';
import { loadParser } from '../../engine/sql/parser';

beforeAll(loadParser);
// Vitest gives up on a worker whose synchronous tests keep it from answering for a minute.
afterEach(() => setImmediate());
