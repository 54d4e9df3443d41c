#!/bin/bash
# Puts the library that drives the system's Chromium in target/tools/browser. It brings no browser.
set -euo pipefail
mkdir -p "$(dirname "$(readlink -f "$0")")/../../target/tools/browser"
cd "$(dirname "$(readlink -f "$0")")/../../target/tools/browser"

wanted=playwright-core@1.64.1
if [ "$(cat installed 2>/dev/null)" != "$wanted" ]; then
    command -v npm >/dev/null || { echo "Testing the console needs Node.js 20.19 or later, with npm." >&2; exit 1; }
    npm install --prefix . --ignore-scripts --no-audit --no-fund --loglevel error "$wanted"
    echo "$wanted" >installed
fi
