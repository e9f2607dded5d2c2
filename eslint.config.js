import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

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

export default defineConfig(
  { ignores: ['dist', 'site', '**/*.generated.ts'] },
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
  { rules: { 'no-restricted-syntax': ['error', SPREAD_LITERAL] } },
  {
    files: ['src/**/*.ts'],
    rules: { 'no-restricted-syntax': ['error', SPREAD_LITERAL, BUILT_IN_INSTANCEOF] },
  },
);
