import { beforeAll } from 'vitest';
import { loadParser } from '../../engine/sql/parser';

beforeAll(loadParser);
