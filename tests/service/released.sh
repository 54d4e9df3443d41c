#!/bin/bash
# Builds the last release from git's history, packages it as that release did, and prints the
# package's path. The package is kept, so only the first run takes minutes.
set -euo pipefail
release=5d3e77058c88d03972f455c41a154531b532a4cb
cd "$(dirname "$(readlink -f "$0")")/../.."
cache=$PWD/target/released/${release:0:7}
package=$cache/bailiff_0.1_amd64.deb
if [ ! -e "$package" ]; then
    # The checkout may be another user's, and the tests run as root.
    git=(git -c "safe.directory=$PWD")
    "${git[@]}" cat-file -e $release || { echo "This needs the whole history: git fetch --unshallow" >&2; exit 1; }
    rm -rf "$cache/source"
    mkdir -p "$cache/source"
    "${git[@]}" archive $release | tar -xC "$cache/source"
    cd "$cache/source"
    CARGO_TARGET_DIR=$cache/target cargo build --quiet --locked --workspace --bin bailiff
    mv "$(DEB_COMPRESSION=none packaging/deb.sh "$cache/target/debug/bailiff" "$cache/target" 0.1)" "$package"
    rm -rf "$cache/source" "$cache/target"
fi
echo "$package"
