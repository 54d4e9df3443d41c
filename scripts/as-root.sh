#!/bin/bash
# Runs its arguments as root, with this environment, and without sudo's mark of who called it.
set -euo pipefail
[ "$(id -u)" = 0 ] || exec sudo --preserve-env env -u SUDO_UID PATH="$PATH:/usr/sbin:/sbin" "$@"
exec env -u SUDO_UID "$@"
