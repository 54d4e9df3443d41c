#!/bin/bash
# Runs eslint on the OpenClaw plugin, and checks its types against OpenClaw's own.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
mkdir -p "$here/../../target/tools/lint"
cd "$here/../../target/tools/lint"

command -v npm >/dev/null || { echo "Linting the plugin needs Node.js 20.19 or later, with npm." >&2; exit 1; }
openclaw=openclaw@$(node -p "require('$here/package.json').dependencies.openclaw")
linters=(eslint@10.17.0 @eslint/js@10.0.1 typescript@6.0.3 @types/node@26.6.12)
if [ "$(cat installed 2>/dev/null)" != "$openclaw ${linters[*]}" ]; then
    npm install --prefix . --ignore-scripts --no-audit --no-fund --loglevel error "${linters[@]}"
    # Its types alone, without a gigabyte of dependencies.
    archive=$(npm pack --loglevel error "$openclaw")
    mkdir -p node_modules/openclaw
    tar -xf "$archive" -C node_modules/openclaw --strip-components 1 --wildcards package/package.json 'package/dist/*.d.ts'
    rm "$archive"
    echo "$openclaw ${linters[*]}" >installed
fi

cp "$here/../../agent/openclaw-plugin/index.js" plugin.mjs
echo 'import js from "@eslint/js"; export default [js.configs.recommended];' >eslint.config.mjs
node_modules/.bin/eslint --max-warnings 0 plugin.mjs
node_modules/.bin/tsc --noEmit --allowJs --checkJs --strict --skipLibCheck --module nodenext --types node plugin.mjs
