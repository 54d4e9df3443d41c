#!/bin/bash
# certificates.sh DIRECTORY NAME...
#
# Makes two roots and three servers' certificates, each in NAME.pem with its key in NAME.key.
# `public` is for the NAMEs, from `root`. `internal` is for internal.test, from `internal-root`.
# `untrusted` is for untrusted.test, and has signed itself.
set -euo pipefail
mkdir -p "$1"
cd "$1"
shift

make() {
    openssl req -config /dev/null -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 30 \
        -subj "/CN=$1" -keyout "$1.key" -out "$1.pem" -addext subjectKeyIdentifier=hash "${@:2}" 2>log ||
        { cat log >&2; return 1; }
}
root() { make "$1" -addext basicConstraints=critical,CA:true -addext keyUsage=critical,keyCertSign; }
leaf() { make "$1" -addext "subjectAltName=$2" -addext extendedKeyUsage=serverAuth "${@:3}"; }

root root
root internal-root
leaf public "$(printf 'DNS:%s,' "$@")IP:192.0.2.1,IP:2001:db8::1" -CA root.pem -CAkey root.key
leaf internal DNS:internal.test -CA internal-root.pem -CAkey internal-root.key
leaf untrusted DNS:untrusted.test

# The layout of /etc/ssl on a host that trusts only `root`.
mkdir -p ssl/certs
cp root.pem ssl/certs/ca-certificates.crt
cp root.pem "ssl/certs/$(openssl x509 -in root.pem -noout -subject_hash).0"
