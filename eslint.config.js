import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const KERNELS = 'src/backend/cpu/kernels/**';

/** Imports point one way: each folder of src may use only the folders before it. */
const LAYERS = ['matrix', 'backend', 'panel', 'context', 'factor', 'solve', 'eigen', 'cli'];
const layering = LAYERS.slice(0, -1).map((layer, index) => ({
  files: [`src/${layer}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      { patterns: LAYERS.slice(index + 1).map((later) => `**/${later}/**`) },
    ],
  },
}));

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
  layering,
);
