#!/bin/bash
# run.sh BINARY [lsm|seccomp|fleet|upgrade-lsm|upgrade-seccomp]...
#
# Packages BINARY twice, as a release and its successor, lints the package, and puts it through
# guest.sh under systemd: with the BPF LSM on and a TPM, and with Ubuntu's list of LSMs and no TPM.
# Then it goes through fleet.sh, and through upgrade.sh, which starts from the last real release.
set -euo pipefail
binary=$(readlink -f "$1")
shift
cd "$(dirname "$(readlink -f "$0")")/../.."
# shellcheck source=tests/tools/factory.sh
. tests/tools/factory.sh
packages=$PWD/target/service
rm -rf "$packages"
export DEB_COMPRESSION=none GUEST_SHARES=$PWD
package=$(packaging/deb.sh "$binary" "$packages/old" 1.0)
packaging/deb.sh "$binary" "$packages/new" 1.1 >/dev/null
if [ $# = 0 ]; then
    # These two are left uncompressed, to spare the guests.
    lintian --allow-root --fail-on error,warning --suppress-tags uses-no-compression-for-control-tarball,uses-no-compression-for-data-tarball "$package"
    set -- lsm seccomp fleet upgrade-lsm upgrade-seccomp
fi

# Emulation is slow, and slower beside other work.
options="system=debian systemd.default_timeout_start_sec=600"
as_ubuntu="lsm=landlock,lockdown,yama,integrity,apparmor lockdown=integrity"
for guest; do
    case $guest in
    lsm) tests/guest/boot.sh 6.1 "$options tpm=swtpm" tests/service/guest.sh lsm "$packages" ;;
    seccomp) tests/guest/boot.sh 6.1 "$options $as_ubuntu" tests/service/guest.sh seccomp "$packages" ;;
    upgrade-lsm | upgrade-seccomp)
        released=$(tests/service/released.sh)
        [ "$guest" = upgrade-lsm ] && kernel=tpm=swtpm || kernel=$as_ubuntu
        tests/guest/boot.sh 6.1 "$options $kernel" tests/service/upgrade.sh "${guest#upgrade-}" "$released" "$packages"/new/*.deb
        ;;
    fleet)
        manufacture_tpm "$packages/tpm" "$packages/maker"
        cp "$packages/maker/roots.pem" "$packages/makers.pem"
        GUEST_TPM_STATE=$packages/tpm tests/guest/boot.sh 6.1 "$options tpm=swtpm" tests/service/fleet.sh "$packages"
        ;;
    esac
done
