import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["bin", "dist"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  // Browser files are served as they are, so they keep to what old browsers can parse.
  { files: ["internal/**/web/*.js"], languageOptions: { ecmaVersion: 2017, sourceType: "script", globals: globals.browser } },
  { files: ["**/*.mjs"], languageOptions: { globals: globals.node } },
  { files: ["e2e/*.mjs"], languageOptions: { globals: globals.browser } },
];
