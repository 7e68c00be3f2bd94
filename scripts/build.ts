// Bundles the command line, which also holds the language server, and the VS Code client into dist/.
import fs from 'node:fs';
import { toJsonSchema } from '@valibot/to-json-schema';
import { build, type BuildOptions, type Metafile, type Plugin } from 'esbuild';
import { configSchema } from '../engine/project/config-schema';
import { ruleIds } from '../checker/check';

/** A project with only SQL never needs Babel, so it is bundled apart and loads on first use. */
const LAZY_BABEL = 'let babel; exports.parse = (...args) => (babel ??= require("./babel.cjs")).parse(...args);';
const lazyBabel: Plugin = {
  name: 'lazy-babel',
  setup(bundler) {
    bundler.onLoad({ filter: /@babel[\\/]parser[\\/]/ }, () => ({ contents: LAZY_BABEL }));
    bundler.onResolve({ filter: /^\.\/babel\.cjs$/ }, ({ path }) => ({ path, external: true }));
  },
};

/** V8 would spend longer optimising the parser's WebAssembly than a usual run spends inside it. */
const BANNER =
  '#!/usr/bin/env node\nrequire("node:v8").setFlagsFromString("--no-wasm-dynamic-tiering --no-wasm-tier-up");';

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
  build({
    ...common,
    entryPoints: ['cli/main.ts'],
    outfile: 'dist/cli.cjs',
    banner: { js: BANNER },
    plugins: [lazyBabel],
  }),
  build({ ...common, entryPoints: ['@babel/parser'], outfile: 'dist/babel.cjs' }),
  build({ ...common, entryPoints: ['client/extension.ts'], outfile: 'dist/extension.cjs', external: ['vscode'] }),
]);
fs.chmodSync('dist/cli.cjs', 0o755);
fs.copyFileSync('node_modules/libpg-query/wasm/libpg-query.wasm', 'dist/libpg-query.wasm');
fs.writeFileSync('dist/THIRD-PARTY-NOTICES.txt', thirdPartyNotices(results.map(({ metafile }) => metafile)));
const schema = { ...toJsonSchema(configSchema(ruleIds())), allowComments: true, allowTrailingCommas: true };
fs.writeFileSync('dist/config.schema.json', JSON.stringify(schema));
