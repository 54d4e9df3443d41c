#!/bin/bash
# run.sh BINARY [lsm|seccomp]...
#
# Packages BINARY twice, as a release and its successor, lints the package, and puts it through
# guest.sh under systemd: with the BPF LSM on and a TPM, and with Ubuntu's list of LSMs and no TPM.
set -euo pipefail
binary=$(readlink -f "$1")
shift
cd "$(dirname "$(readlink -f "$0")")/../.."
packages=$PWD/target/service
rm -rf "$packages"
export DEB_COMPRESSION=none GUEST_SHARES=$PWD
package=$(packaging/deb.sh "$binary" "$packages/old" 1.0)
packaging/deb.sh "$binary" "$packages/new" 1.1 >/dev/null
if [ $# = 0 ]; then
    # These two are left uncompressed, to spare the guests.
    lintian --allow-root --fail-on error,warning --suppress-tags uses-no-compression-for-control-tarball,uses-no-compression-for-data-tarball "$package"
    set -- lsm seccomp
fi

# Emulation is slow, and slower beside other work.
options="system=debian systemd.default_timeout_start_sec=600"
for backend; do
    case $backend in
    lsm) kernel=tpm=swtpm ;;
    seccomp) kernel="lsm=landlock,lockdown,yama,integrity,apparmor lockdown=integrity" ;;
    esac
    tests/guest/boot.sh 6.1 "$options $kernel" tests/service/guest.sh "$backend" "$packages"
done
