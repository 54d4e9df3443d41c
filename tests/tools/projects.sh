#!/bin/bash
# projects.sh [slow]
#
# Fetches what the projects in tests/projects install, and the package managers that install it.
# The packages go into `mirror`, laid out as each registry serves them, for the cases have no network.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
mkdir -p "${CONFORMANCE_TOOLS:=$here/../../target/tools}"/projects/{mirror,fetched}
cd "$CONFORMANCE_TOOLS/projects"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

pip() { /usr/bin/python3 -m pip --quiet --disable-pip-version-check "$@"; }
publish() { /usr/bin/python3 "$here/publish.py" "$@"; }

# Runs a step, unless it has run with these arguments.
once() {
    local mark
    mark=fetched/$1-$(cksum <<<"$*" | cut -d' ' -f1)
    [ ! -e "$mark" ] || return 0
    find "$scratch" -mindepth 1 -delete
    "$@"
    touch "$mark"
}

npm_install() { npm install --ignore-scripts --no-audit --no-fund --loglevel error --prefix "$@" >/dev/null; }

npm_packages() {
    npm_install "$scratch" "$@"
    publish npm "$scratch" mirror/npm
}

wheels() {
    pip download --only-binary :all: --dest "$scratch" "$@"
    publish pypi "$scratch" mirror/pypi
}

sources() {
    pip download --no-deps --no-binary "$(printf %s, "${@%==*}")" --dest sources "$@"
}

crate() {
    cargo init --quiet --vcs none --name fetch "$scratch"
    echo "$1 = \"=$2\"" >>"$scratch/Cargo.toml"
    cargo fetch --quiet --manifest-path "$scratch/Cargo.toml"
    publish crate "${CARGO_HOME:-$HOME/.cargo}"/registry/cache/*/"$1-$2.crate" mirror/crates
}

go_module() { publish go "/usr/share/gocode/src/$1" "$1" "$2" mirror/go; }

conda_packages() {
    micromamba create --quiet --yes --root-prefix "$scratch" --prefix "$scratch/env" --channel conda-forge "$@"
    publish conda "$scratch" mirror/conda
}

# Without its dependencies, so that it runs on the system's Java.
gradle() {
    rm -rf gradle
    micromamba create --quiet --yes --root-prefix "$scratch" --prefix "$PWD/gradle" --channel conda-forge --no-deps "gradle=$1"
}

python_3_13() {
    rm -rf python-3.13
    micromamba create --quiet --yes --root-prefix "$scratch" --prefix "$PWD/python-3.13" --channel conda-forge python=3.13
}

python_clients() {
    /usr/bin/python3 -m venv --clear --without-pip clients
    pip --python clients/bin/python install "$@"
}

python_tools() {
    /usr/bin/python3 -m venv --clear --without-pip python
    pip --python python/bin/python install "$@"
}

once npm_packages vite@8.4.5 vitest@4.1.12
once wheels flask==3.1.3 pytest==9.2.0 python-dotenv==1.2.4
[ "${1:-}" = slow ] || exit 0

"$here/../../scripts/packages.sh" slow
once npm_packages dotenv@17.2.3 semver@7.7.3 pnpm@10.34.10
once npm_install node pnpm@10.34.10 corepack@0.34.7 @yarnpkg/cli-dist@4.18.1 yarn-classic@npm:yarn@1.22.22 \
    @oven/bun-linux-x64@1.5.0
once wheels click==8.3.1
once sources flask==3.1.3 python-dotenv==1.2.4
once python_tools uv==0.13.15 poetry==2.5.3 pipx==1.21.8
once python_clients requests==2.34.2 twine==7.0.0
once crate dotenvy 0.15.7
once go_module github.com/joho/godotenv v1.5.1
ln -sfn /usr/share/maven-repo mirror/maven
if command -v micromamba >/dev/null; then
    once conda_packages jq=1.8.1
    once gradle 9.3.1
    once python_3_13
    cp "$(command -v micromamba)" .
fi
