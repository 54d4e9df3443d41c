#!/bin/bash
# prepare.sh [slow]
# Puts the programs that the cases run in target/tools. Nothing is installed on the host.
set -euo pipefail
tests=$(dirname "$(readlink -f "$0")")/..
mkdir -p "$tests/../target/tools"
cd "$tests/../target/tools"

clang -O1 -Wall -Wextra -Werror -pthread "$tests"/probe/*.c -o probe
"$tests/tools/references.sh"

# Installing this package would start a server.
if [ ! -d sshd ]; then
    apt-get download -qq openssh-server 2>/dev/null ||
        { "$tests/../scripts/as-root.sh" apt-get update -qq && apt-get download -qq openssh-server; }
    dpkg-deb -x openssh-server_*.deb sshd
    rm openssh-server_*.deb
fi

if [ "${1:-}" = slow ] && ! cmp -s "$tests/tools/package.json" npm/installed; then
    command -v npm >/dev/null || { echo "The slow cases need Node.js 20 or later, with npm." >&2; exit 1; }
    mkdir -p npm
    cp "$tests/tools/package.json" npm/
    npm install --prefix npm --ignore-scripts --no-audit --no-fund
    cp npm/package.json npm/installed
fi
