#!/bin/bash
# Fetches what other projects have published, to check our formats against, into the working directory.
set -euo pipefail

if [ ! -d ocsf ]; then
    /usr/bin/python3 -m pip install --quiet --no-deps --disable-pip-version-check --root-user-action ignore \
        --target ocsf.new ocsf-json-schema==1.2.0
    mv ocsf.new ocsf
fi

if [ ! -f merkle_tree_test.cc ]; then
    package=golang-github-google-certificate-transparency-dev
    apt-get download -qq $package 2>/dev/null ||
        { "$(dirname "$0")/../../scripts/as-root.sh" apt-get update -qq && apt-get download -qq $package; }
    dpkg-deb --fsys-tarfile "$package"_*.deb | tar -xO --wildcards '*/cpp/merkletree/merkle_tree_test.cc' >vectors.new
    mv vectors.new merkle_tree_test.cc
    rm "$package"_*.deb
fi
