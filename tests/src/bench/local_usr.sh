#!/bin/bash
# Puts a copy of what the loads need over /usr, in the world's own mount namespace. A guest's /usr is
# shared from the host, and each failed lookup there would be counted as work.
set -e
programs=$(type -P bash sh env grep gcc as true cat mkfifo timeout; gcc -print-prog-name=cc1)
# shellcheck disable=SC2086
libraries=$(ldd $programs "$(type -P bailiff)" | grep -o '/lib[^ :]*\.so[^ :]*' | sort -u)
headers=$(gcc -O1 -M c/s0.c | grep -o '/usr/[^ ]*')
mkdir -p "$R"/copy/usr/{lib,lib64}
ln -s usr/lib usr/lib64 "$R/copy/"
# shellcheck disable=SC2086
tar -c --dereference --hard-dereference $programs $libraries $headers /lib/x86_64-linux-gnu/lib{ssl,crypto}.so.3 2>/dev/null |
    tar -x --keep-directory-symlink -C "$R/copy"
mount --bind "$R/copy/usr" /usr
