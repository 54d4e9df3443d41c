#!/bin/bash
# policy.sh RELEASED PACKAGE
#
# What dpkg does to the host's policy: only a first installation of PACKAGE writes one that masks.
# Each host is a directory, so no service starts.
set -eEuo pipefail
[ -n "${IN_GUEST:-}" ] || { echo "This installs a package, so it runs in a guest only." >&2; exit 1; }
released=$1 package=$2
trap 'echo "policy.sh: line $LINENO failed" >&2; cat /tmp/dpkg.log >&2' ERR
root=/var/tmp/host policy=/var/tmp/host/etc/bailiff/policy.yaml

new_host() {
    rm -rf $root
    mkdir -p $root/var/lib/dpkg/{info,updates}
    touch $root/var/lib/dpkg/status
}
# With no input, a question about a conffile is a failure.
on_host() {
    dpkg --root=$root --log=/dev/null --force-script-chrootless --force-depends --path-exclude='/usr/share/[dm]*' \
        "$@" </dev/null >/tmp/dpkg.log 2>&1
}
masks() { grep -q '^  secrets: mask' $policy; }

new_host
on_host -i "$package"
masks
echo '# edited' >>$policy
on_host --remove bailiff
on_host -i "$package"
masks
grep -q edited $policy
rm $policy
on_host -i "$package"
[ ! -e $policy ]
on_host --purge bailiff
on_host -i "$package"
masks
on_host --purge bailiff
[ ! -e $root/etc/bailiff ]

# A policy from before the package stays.
install -D /dev/stdin $policy <<<'preset: strict'
on_host -i "$package"
[ "$(cat $policy)" = 'preset: strict' ]

for edit in '' '# edited'; do
    new_host
    on_host -i "$released"
    printf %s "$edit" >>$policy
    before=$(cat $policy)
    on_host -i "$package"
    [ "$(cat $policy)" = "$before" ]
    if masks; then false; fi
done
on_host --purge bailiff
[ ! -e $root/etc/bailiff ]
rm -r $root
echo "only a first installation writes the policy"
