#!/bin/bash
# Puts the server of the gateway's benchmark in target/tools/nginx. Installing its package would start it.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
mkdir -p "$here/../../target/tools"
cd "$here/../../target/tools"

[ ! -d nginx ] || exit 0
apt-get download -qq nginx 2>/dev/null || { "$here/../../scripts/as-root.sh" apt-get update -qq && apt-get download -qq nginx; }
dpkg-deb -x nginx_*.deb nginx
rm nginx_*.deb
