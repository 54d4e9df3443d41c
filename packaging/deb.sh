#!/bin/bash
# deb.sh BINARY DIRECTORY [VERSION]
#
# Packages BINARY and the bailiff-hook beside it for Debian and Ubuntu, in DIRECTORY, and prints the
# package's path. It needs no root. The package depends on this machine's libraries, so build it on
# the release that it is for. DEBFULLNAME and DEBEMAIL name the maintainer, and DEB_COMPRESSION is
# xz, zstd, gzip or none.
set -euo pipefail
umask 022
binary=$(readlink -f "$1")
mkdir -p "$2"
output=$(readlink -f "$2")
version=${3:-$("$binary" --version | cut -d' ' -f2 | tr - '~')}
maintainer="${DEBFULLNAME:-The bailiff authors} <${DEBEMAIL:-maintainers@bailiff.invalid}>"
cd "$(dirname "$(readlink -f "$0")")/.."
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/bailiff
doc=$root/usr/share/doc/bailiff

put() { install -D -m "$1" "$2" "$root/$3"; }

put 755 "$binary" usr/bin/bailiff
put 755 "$(dirname "$binary")/bailiff-hook" usr/bin/bailiff-hook
strip --remove-section=.comment "$root"/usr/bin/*
install -D -m 644 -t "$root/lib/systemd/system" systemd/*.service systemd/*.timer
sed -i 's|=/usr/local/bin/|=/usr/bin/|' "$root"/lib/systemd/system/*.service
# Not a conffile, for dpkg would put it in the place of an older one that nobody had edited.
put 644 packaging/etc/policy.yaml usr/share/bailiff/policy.yaml
# It may come to hold a webhook's address or secret.
put 600 packaging/etc/bailiff.yaml etc/bailiff/bailiff.yaml

"$binary" manual "$root/usr/share/man/man1"
gzip -9n "$root"/usr/share/man/man1/*
"$binary" completions bash | put 644 /dev/stdin usr/share/bash-completion/completions/bailiff
"$binary" completions zsh | put 644 /dev/stdin usr/share/zsh/vendor-completions/_bailiff
"$binary" completions fish | put 644 /dev/stdin usr/share/fish/vendor_completions.d/bailiff.fish

mkdir -p "$doc"
cp -r --no-preserve=mode README.md docs "$doc/"
cp --no-preserve=mode LICENSE "$doc/copyright"
put 644 packaging/debian/lintian-overrides usr/share/lintian/overrides/bailiff
printf 'bailiff (%s) stable; urgency=medium\n\n  * Package bailiff %s.\n\n -- %s  %s\n' \
    "$version" "$version" "$maintainer" "$(date -uRd "@$SOURCE_DATE_EPOCH")" >"$work/debian/changelog"
gzip -9n <"$work/debian/changelog" >"$doc/changelog.gz"

install -D -m 755 -t "$root/DEBIAN" packaging/debian/{postinst,prerm,postrm}
sed "s|@MAINTAINER@|${maintainer//&/\\&}|" packaging/debian/control >"$work/debian/control"
cd "$root"
find etc -type f -printf '/%p\n' | sort >DEBIAN/conffiles
find lib usr -type f | sort | xargs -d '\n' md5sum >DEBIAN/md5sums
cd "$work"
dpkg-shlibdeps --warnings=0 "$root"/usr/bin/*
dpkg-gencontrol -P"$root"
package=$output/bailiff_${version#*:}_$(dpkg --print-architecture).deb
dpkg-deb --root-owner-group -Z"${DEB_COMPRESSION:-xz}" --build "$root" "$package" >/dev/null
echo "$package"
