import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** For each folder, the others that it may import. */
const LAYERS = {
  engine: [],
  plans: ['engine'],
  rules: ['engine', 'plans'],
  server: ['engine', 'plans', 'rules'],
  cli: ['engine', 'plans', 'rules', 'server/server'],
  client: ['server/protocol'],
};

const layerRules = Object.entries(LAYERS).map(([layer, allowed]) => {
  const others = Object.keys(LAYERS).filter((other) => other !== layer);
  const exceptions = allowed.map((name) => `(?!${name}(?:/|$))`).join('');
  const patterns = [
    {
      regex: `^(?:\\.\\./)+${exceptions}(?:${[...others, 'scripts', 'test'].join('|')})(?:/|$)`,
      message: `${layer}/ may import only: ${allowed.join(', ') || 'libraries'}.`,
    },
    ...(layer === 'client' ? [] : [{ regex: '^vscode(?:$|-languageclient)', message: 'Only client/ knows VS Code.' }]),
    ...(layer === 'server' ? [] : [{ regex: '^vscode-languageserver', message: 'Only server/ knows LSP.' }]),
  ];
  return { files: [`${layer}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
});

export default defineConfig(
  { ignores: ['dist', '.cache'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    ignores: ['examples/**'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  { files: ['examples/**/*.ts'], extends: [typescript.configs.recommended] },
  { files: ['media/*.js'], languageOptions: { globals: { ...globals.browser, acquireVsCodeApi: 'readonly' } } },
  { files: ['test/editor/*.cjs'], languageOptions: { globals: globals.mocha } },
  layerRules,
);
