// Bundles the command line, which also holds the language server, and the VS Code client into dist/.
import fs from 'node:fs';
import { toJsonSchema } from '@valibot/to-json-schema';
import { build, type BuildOptions, type Metafile } from 'esbuild';
import { configSchema } from '../engine/project/config-schema';
import { ruleIds } from '../rules/support/check';

const common = {
  bundle: true,
  minify: true,
  metafile: true,
  platform: 'node',
  target: 'node20',
  // jsonc-parser's CommonJS build loads its parts at run time.
  mainFields: ['module', 'main'],
  logLevel: 'warning',
} satisfies BuildOptions;

/** The licences of the bundled packages ask to travel with them. */
function thirdPartyNotices(metafiles: readonly Metafile[]): string {
  const inputs = metafiles.flatMap((metafile) => Object.keys(metafile.inputs));
  const packages = new Set(inputs.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []));
  return [...packages]
    .sort()
    .map((directory) => {
      const file = fs.readdirSync(directory).find((name) => /^licen[sc]e/i.test(name));
      return `${directory.replace(/^.*node_modules\//, '')}\n\n${file ? fs.readFileSync(`${directory}/${file}`, 'utf8').trim() : 'See its package for the licence.'}\n`;
    })
    .join('\n---\n\n');
}

fs.rmSync('dist', { recursive: true, force: true });
const results = await Promise.all([
  build({ ...common, entryPoints: ['cli/main.ts'], outfile: 'dist/cli.cjs', banner: { js: '#!/usr/bin/env node' } }),
  build({ ...common, entryPoints: ['client/extension.ts'], outfile: 'dist/extension.cjs', external: ['vscode'] }),
]);
fs.chmodSync('dist/cli.cjs', 0o755);
fs.copyFileSync('node_modules/libpg-query/wasm/libpg-query.wasm', 'dist/libpg-query.wasm');
fs.writeFileSync('dist/THIRD-PARTY-NOTICES.txt', thirdPartyNotices(results.map(({ metafile }) => metafile)));
const schema = { ...toJsonSchema(configSchema(ruleIds())), allowComments: true, allowTrailingCommas: true };
fs.writeFileSync('dist/config.schema.json', JSON.stringify(schema));
