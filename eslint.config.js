// @ts-check
import js from "@eslint/js";
import jsdoc from "eslint-plugin-jsdoc";
import globals from "globals";

import typed from "./tsconfig.json" with { type: "json" };

// ESLint checks the files that tsconfig.json includes. Each starts with "// @ts-check", which has
// tsc check it without checking the untyped files that it imports.
/** @type {import("eslint").Linter.Config[]} */
export default [
  { ignores: ["**/*.js", "**/*.mjs", ...typed.include.map((pattern) => `!${pattern}`)] },
  js.configs.recommended,
  {
    plugins: { jsdoc },
    settings: { jsdoc: { mode: "typescript" } },
    rules: {
      eqeqeq: "error",
      "no-var": "error",
      "prefer-const": "error",
      "jsdoc/check-param-names": "error",
      "jsdoc/valid-types": "error",
    },
  },
  { files: ["internal/admin/console/**"], languageOptions: { globals: globals.browser } },
  { files: ["internal/test/**"], languageOptions: { globals: globals.node } },
];
