// Runs `npm ci` unless node_modules already matches the lock file. Plain JavaScript, as nothing is installed yet.
import { execSync } from 'node:child_process';
import fs from 'node:fs';

const packagesIn = (file) => (fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, 'utf8')).packages : {});

const installed = packagesIn('node_modules/.package-lock.json');
const isCurrent = Object.entries(packagesIn('package-lock.json')).every(
  ([name, { version, optional }]) => name === '' || optional || installed[name]?.version === version,
);
if (!isCurrent) execSync('npm ci --no-audit --no-fund', { stdio: 'inherit' });
