import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** For each folder, the others that it may import. */
const LAYERS = {
  engine: [],
  plans: ['engine'],
  rules: ['engine', 'plans'],
  checker: ['engine', 'plans', 'rules'],
  server: ['engine', 'plans', 'rules', 'checker'],
  cli: ['engine', 'plans', 'rules', 'checker', 'server/server'],
  client: ['server/protocol'],
};

/** The rooms inside a folder, from the ground floor up. Its loose files lie below them all. */
const FLOORS = {
  engine: ['files', 'sql', 'changes', 'schema', 'validity', 'locks', 'builders', 'runners', 'project', 'cursor'],
  plans: ['steps', 'prove', 'schedule', 'write', 'fixes', 'generators'],
};

function outsideOf(layer) {
  const allowed = LAYERS[layer];
  const others = Object.keys(LAYERS).filter((other) => other !== layer);
  const exceptions = allowed.map((name) => `(?!${name}(?:/|$))`).join('');
  return [
    {
      regex: `^(?:\\.\\./)+${exceptions}(?:${[...others, 'scripts', 'test'].join('|')})(?:/|$)`,
      message: `${layer}/ may import only: ${allowed.join(', ') || 'libraries'}.`,
    },
    ...(layer === 'client' ? [] : [{ regex: '^vscode(?:$|-languageclient)', message: 'Only client/ knows VS Code.' }]),
    ...(layer === 'server' ? [] : [{ regex: '^vscode-languageserver', message: 'Only server/ knows LSP.' }]),
  ];
}

const restrict = (files, patterns) => ({ files: [files], rules: { 'no-restricted-imports': ['error', { patterns }] } });

const upstairs = (start, rooms) => ({
  regex: `^${start}(?:${rooms.join('|')})(?:/|$)`,
  message: `These lie on a higher floor: ${rooms.join(', ')}.`,
});

const layerRules = Object.keys(LAYERS).flatMap((layer) => {
  const rooms = FLOORS[layer] ?? [];
  return [
    restrict(`${layer}/**`, outsideOf(layer)),
    ...(rooms.length ? [restrict(`${layer}/*`, [...outsideOf(layer), upstairs('\\./', rooms)])] : []),
    ...rooms
      .slice(0, -1)
      .map((room, floor) =>
        restrict(`${layer}/${room}/**`, [...outsideOf(layer), upstairs('(?:\\.\\./)+', rooms.slice(floor + 1))]),
      ),
  ];
});

export default defineConfig(
  { ignores: ['dist', '.cache'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    ignores: ['examples/**', 'test/fixtures/**'],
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
