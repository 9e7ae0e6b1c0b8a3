import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['**/node_modules', '**/.venv', '**/target', 'examples/relay-app'] },
  js.configs.recommended,
  { ignores: ['src/**'], languageOptions: { globals: globals.node } },
  { files: ['src/**/*.js'], languageOptions: { sourceType: 'script', globals: globals.browser } },
];
