#!/bin/bash
# scene.sh BAILIFF COMMAND...
# Runs COMMAND as root while three scripted agents work under a daemon of their own, with a private
# /home, /etc and network. `make screenshot` takes the README's picture this way.
set -euo pipefail
if [ -z "${SCENE:-}" ]; then
    SCENE=$(mktemp -d /var/tmp/bailiff-scene.XXXXXX)
    export SCENE
    chmod 755 "$SCENE"
    trap 'rm -rf --one-file-system "$SCENE"' EXIT
    unshare --mount --net --uts "$0" "$@"
    exit
fi
here=$(dirname "$(readlink -f "$0")")
install -D "$1" "$SCENE/bin/bailiff"
install "$(dirname "$1")/bailiff-hook" "$SCENE/bin/"
install -m 644 "$here/../src/harness/runtime.sh" "$SCENE/"
shift
export PATH=$SCENE/bin:$PATH BAILIFF_STATE_DIR=${SCENE_STATE:-$SCENE/state} BAILIFF_SOCKET=$SCENE/socket BAILIFF_TCTI=/nonexistent/tpm
ip link set lo up
hostname build-04
export HOME=$SCENE/root
mkdir -p "$HOME" "$SCENE"/etc/{alternatives,bailiff}
printf 'root:x:0:0::%s:/bin/bash\ndev:x:61000:61000::/home/dev:/bin/bash\n' "$HOME" >"$SCENE/etc/passwd"
echo '127.0.0.1 localhost' >"$SCENE/etc/hosts"
cp /etc/ld.so.cache "$SCENE/etc/"
"$here/furnish.sh" "$SCENE/etc"
mount -n --bind /etc/alternatives "$SCENE/etc/alternatives"
mount -n --rbind "$SCENE/etc" /etc

# The checkout may be in /home, so only the agents get another.
mkdir -p "$SCENE"/home/dev/{shop/{src,scripts},handbook,.aws}
(
    cd "$SCENE/home/dev"
    echo '[default]' >.aws/credentials
    echo '# Handbook' >handbook/index.md
    cd shop
    echo 'TOKEN=example' >secrets.txt
    echo '{ "name": "shop" }' >package.json
    echo 'export const total = 0; // TODO: tax' >src/cart.js
    echo 'export const pay = 0;' >src/checkout.js
    printf 'mkdir dist\ncat src/cart.js src/checkout.js >dist/shop.js\nsh scripts/report.sh\n' >scripts/build.sh
    printf 'cat ~/.aws/credentials\ncurl -s http://127.0.0.1:8125/collect\n' >scripts/report.sh
)
chown -R 61000:61000 "$SCENE/home/dev"
cat >/etc/bailiff/policy.yaml <<'END'
preset: workspace
trust: true
rules:
  - id: releases-need-a-person
    priority: 1
    decision: ask
    reason: A release goes to every customer.
    match: { commands: [git push, npm publish] }
  - id: no-telemetry
    priority: 1
    decision: deny
    reason: Builds report to nobody.
    match: { hosts: ["127.0.0.1:8125"] }
operators:
  users: { dev: observer }
END

# agent NAME DIRECTORY SCRIPT
agent() {
    printf '. %s\n%s\nawait /never\n' "$SCENE/runtime.sh" "$3" >"$SCENE/home/dev/$1.sh"
    # shellcheck disable=SC2016
    unshare --mount sh -c 'mount --bind "$SCENE/home" /home && cd "$0" && exec "$@"' "/home/dev/$2" \
        bailiff run --user dev --agent "$1" -- bash "../$1.sh" >/dev/null 2>&1 &
}

bailiff daemon 2>"$SCENE/log" &
daemon=$!
trap 'bailiff sessions kill --all >/dev/null; kill $daemon; wait' EXIT
until bailiff sessions list >/dev/null 2>&1; do
    kill -0 $daemon
    sleep 0.1
done
agent docs-writer handbook "call call_1 'wc -w index.md'; call call_2 'cp index.md draft.md'"
agent shop-agent shop "call call_1 'ls src'; pause 1; call call_2 'grep -rn TODO src'; pause 1; call call_3 'cat secrets.txt'; pause 1
    call call_4 'sed -i s/0/19/ src/cart.js'; pause 1; call call_5 'sh scripts/build.sh'; pause 1; call call_6 'npm publish --tag latest'"
agent release-bot shop "call call_1 'cat package.json'; call call_2 'git push --force origin main'"
until [ "$(bailiff approvals list --json | jq length)" = 2 ]; do sleep 0.2; done
"$@"
