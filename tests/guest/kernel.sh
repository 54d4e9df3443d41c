#!/bin/bash
# kernel.sh SERIES DIRECTORY
#
# Puts Debian's kernel SERIES in DIRECTORY, unless it is there: 6.1 or 6.12 from Debian 12, or the
# current 7.x from Debian 13's backports. It is unpacked, never installed, and only the modules that
# a guest needs are kept.
set -euo pipefail
series=$1 cache=$2
modules=(virtio_pci virtio_blk 9pnet_virtio 9p ext4 overlay loop btrfs tcp_diag binfmt_misc test_firmware)
[[ $series == 7 ]] || modules=(crc32c_generic "${modules[@]}")
mkdir -p "$cache"
exec 9>"$cache/lock"
flock 9
[ "$(cat "$cache/fetched" 2>/dev/null)" != "${modules[*]}" ] || exit 0
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

apt=() meta=linux-image-amd64
case $series in
6.1) ;;
7)
    # Lists of its own, so that the host's sources stay as they are.
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -1)
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ${mirror:-http://deb.debian.org/debian} trixie-backports main" >sources
    mkdir -p lists/partial
    apt=(-o "Dir::Etc::SourceList=$work/sources" -o Dir::Etc::SourceParts=/nonexistent -o "Dir::State::Lists=$work/lists"
        -o "Dir::Cache=$work" -o Dir::State::status=/dev/null)
    ;;
*) meta=linux-image-$series-amd64 ;;
esac
apt+=(-o APT::Sandbox::User=root)

download() {
    local package
    package=$(apt-cache "${apt[@]}" depends "$meta" 2>/dev/null | awk '/Depends: linux-image/ { print $2; exit }')
    version=${package#linux-image-}
    [[ $version == "$series".* ]] || return 1
    if [[ $series == 7 ]]; then
        apt-get "${apt[@]}" download -qq linux-{base,binary,modules}-"$version"
    else
        apt-get "${apt[@]}" download -qq "$package"
    fi
}
download 2>/dev/null || { apt-get "${apt[@]}" update -qq && download; } ||
    { echo "apt offers no Linux $series here; the guests need Debian 12's sources" >&2; exit 1; }

for package in ./*.deb; do dpkg-deb -x "$package" kernel; done
[ -d kernel/lib ] || ln -s usr/lib kernel/lib
depmod -b kernel "$version" 2>/dev/null
rm -rf "$cache/modules"
mkdir "$cache/modules"
modprobe -d kernel -S "$version" -C /dev/null --show-depends -a "${modules[@]}" |
    awk '$1 == "insmod" && !seen[$2]++ && $2 !~ /intel/ { print $2 }' | cat -n |
    while read -r order module; do
        xz -dcf "$module" >"$cache/modules/$(printf %02d "$order").ko"
    done
cp "$(find kernel/ -name 'vmlinuz*' -type f -print -quit)" "$cache/vmlinuz"
echo "${modules[*]}" >"$cache/fetched"
