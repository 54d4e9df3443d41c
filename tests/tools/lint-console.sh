#!/bin/bash
# Runs eslint and tsc on the console's pages, their browser test and the test servers, with the linters
# that lint-plugin.sh has installed.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
"$here/browser.sh"
cd "$here/../../target/tools/lint"

rm -rf console
mkdir -p console/node_modules
cp -r "$here/../../agent/console/assets" console/pages
cp -r "$here/../browser" console/test
cp -r "$here/../servers" console/test/
cp "$here"/../clients/*.mjs console/test/
ln -s ../../../browser/node_modules/playwright-core console/node_modules/
echo '{ "type": "module" }' >console/package.json
# tsc knows which globals there are. Text can become markup or code only through the rest.
cat >console/eslint.config.js <<'END'
import js from "@eslint/js";
const parsers = ["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe", "srcdoc"].map((property) => ({ property }));
const rules = { "no-undef": "off", eqeqeq: "error", "no-eval": "error", "no-new-func": "error", "no-restricted-properties": ["error", ...parsers] };
export default [js.configs.recommended, { rules }];
END
node_modules/.bin/eslint --max-warnings 0 --config console/eslint.config.js console/pages console/test
check=(node_modules/.bin/tsc --noEmit --allowJs --checkJs --strict --skipLibCheck --module nodenext --target es2024)
"${check[@]}" --lib es2024,dom console/pages/types.d.ts console/pages/app.js
"${check[@]}" --lib esnext,dom --types node console/test/*.mjs console/test/servers/*.mjs
