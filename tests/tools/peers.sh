#!/bin/bash
# Puts the guards that the benchmarks compare with in target/tools/peers. Nothing is installed on the host.
set -euo pipefail
tools=$(dirname "$(readlink -f "$0")")
mkdir -p "$tools/../../target/tools/peers"
cd "$tools/../../target/tools/peers"

clang -O2 -Wall -Wextra -Werror -pthread "$tools/floor.c" -o floor
echo 'int main(void) { return 0; }' | clang -O2 -static -x c - -o nothing

[ -d srt ] || npm install --prefix srt --ignore-scripts --no-audit --no-fund --loglevel error \
    @anthropic-ai/sandbox-runtime@0.0.83
[ -d sandlock ] || /usr/bin/python3 -m pip install --quiet --target sandlock sandlock==0.9.0
ln -sf "$(readlink -f "$(command -v node)")" node
[ -x actplane/bin/actplane ] || CARGO_TARGET_DIR=$PWD/actplane/build cargo install --quiet --locked --root actplane actplane@0.1.8 ||
    echo "ActPlane does not install; the benchmarks go on without it." >&2
