import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['target/', 'fuzz/', 'deploy/'] },
  js.configs.recommended,
  { rules: { eqeqeq: 'error', 'prefer-const': 'error', 'no-eval': 'error' } },
  {
    files: ['static/**/*.js', 'examples/**/*.{js,jsx}'],
    languageOptions: { globals: globals.browser, parserOptions: { ecmaFeatures: { jsx: true } } },
    rules: {
      // ESLint alone does not see that JSX uses a component.
      'no-unused-vars': ['error', { varsIgnorePattern: '^App$' }],
      // People's names are text, and must never be parsed as markup.
      'no-restricted-properties': [
        'error',
        ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map((property) => ({ property })),
      ],
    },
  },
  {
    files: ['tests/**/*.js', 'bench/**/*.js', 'examples/websocket/*.js'],
    languageOptions: { globals: globals.node },
  },
  // These also hold functions that run in the page.
  {
    files: ['tests/browser/**', 'tests/support/{browser,storage}.js', 'tests/proxies/browser.test.js'],
    languageOptions: { globals: globals.browser },
  },
];
