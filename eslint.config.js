import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { DEVICE_MODULES } from './scripts/sync/rules.js';

const KERNELS = 'src/backend/cpu/kernels/**';
const SPREAD_LITERAL = {
  selector: 'SpreadElement > ObjectExpression',
  message: 'Write the fields out.',
};
const BUILT_IN_INSTANCEOF = {
  selector:
    'BinaryExpression[operator="instanceof"][right.name=/^(((Big)?(Int|Uint)|Float)\\d+(Clamped)?Array|Array|(Shared)?ArrayBuffer|DataView|Blob|File|Promise)$/]',
  message: 'That fails for an object of another realm. Use matrix/tags.ts.',
};
const PROMISE_METHOD = {
  selector: [
    'CallExpression > MemberExpression.callee[property.name=/^(then|catch|finally)$/]',
    'MemberExpression[object.name="Promise"]',
    'NewExpression[callee.name="Promise"]',
    'ForOfStatement[await=true]',
    ':function[async=true][generator=true]',
  ].join(),
  message: 'trilith/sync is generated from this file. Use await, or matrix/waiting.ts.',
};
/** What `trilith/sync` leaves out, and the primitives that it has in a second form. */
const MAY_USE_PROMISES = [
  ...DEVICE_MODULES.map((start) => `src/${start}${start.endsWith('/') ? '**' : ''}`),
  'src/matrix/{pacer,waiting}.ts',
  'src/context/{abortable,call-queue}.ts',
  'src/io/blob.ts',
];

export default defineConfig(
  { ignores: ['dist', 'site', 'src/sync', '**/*.generated.ts'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    files: ['{src,bench,demo}/**/*.ts'],
    ignores: [KERNELS],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { rules: { 'no-restricted-syntax': ['error', SPREAD_LITERAL] } },
  {
    files: ['src/**/*.ts'],
    rules: { 'no-restricted-syntax': ['error', SPREAD_LITERAL, BUILT_IN_INSTANCEOF] },
  },
  {
    files: ['src/**/*.ts'],
    ignores: MAY_USE_PROMISES,
    rules: {
      'no-restricted-syntax': ['error', SPREAD_LITERAL, BUILT_IN_INSTANCEOF, PROMISE_METHOD],
    },
  },
);
