import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['**/node_modules', '**/.venv', '**/target', 'examples/relay-app'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
];
