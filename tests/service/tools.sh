# shellcheck shell=bash disable=SC2154
# What the steps share.

docs=$here/../../docs

steps() {
    local step began
    for step; do
        began=$SECONDS
        "$step"
        echo "ok  service on $backend: ${step//_/ } ($((SECONDS - began)) s)"
    done
}

explain() {
    [ "$BASH_SUBSHELL" = 0 ] || return 0
    echo "FAILED: ${FUNCNAME[*]:1} at line ${BASH_LINENO[*]}: $BASH_COMMAND"
    cat /tmp/said 2>/dev/null || true
    journalctl -b --no-hostname -n 60 -o short-monotonic
    # Until the serial line has sent it all.
    sleep 2
}
# A command may fail while its output is redirected.
exec {console}>&1
trap 'explain >&$console 2>&1' ERR

reboot_guest() {
    echo "${1:-}" >/run/next-boot
    exit 194
}

# Run a command, which must succeed or fail, and keep its output for `said`.
works() { "$@" >/tmp/said 2>&1; }
fails() { if "$@" >/tmp/said 2>&1; then return 1; fi; }
said() { grep -qE -- "$1" /tmp/said; }
did_not_say() { if said "$1"; then return 1; fi; }

await() {
    local deadline=$((SECONDS + 300))
    until works "$@"; do
        [ $SECONDS -lt $deadline ] || return 1
        sleep 0.5
    done
}

as_alice() { su - alice -c "$1"; }

# The shell blocks of a page, each line after the heading that it stands under and a tab.
blocks() {
    awk '/^ *```/ { inside = $1 == "```sh"; fenced = !fenced; next }
        !fenced && sub(/^#+ /, "") { heading = $0 }
        inside { print heading "\t" $0 }' "$docs/$1.md"
}

# follow PAGE HEADING [DIRECTORY]: types that section's commands as alice, and stops at one that fails.
follow() {
    blocks "$1" | awk -F '\t' -v wanted="$2" '$1 == wanted { print $2 }' >/tmp/section
    [ -s /tmp/section ]
    echo "$1: $2" >>/var/lib/followed
    as_alice "cd ${3:-.} && SYSTEMD_PAGER= bash -e /tmp/section"
}

whole_manual_was_followed() {
    local page
    for page; do
        blocks "$page" | cut -f1 | sed "s/^/$page: /"
    done | sort -u >/tmp/sections
    works diff /tmp/sections <(sort -u /var/lib/followed)
}

unit_is() { [ "$(systemctl show --value -p ActiveState "$2")" = "$1" ]; }
property() { systemctl show --value -p "$1" "${2:-bailiff}"; }
status_has() { bailiff status --json | tee /tmp/said | jq -e "$1" >/dev/null; }
sessions() { bailiff sessions list --json | jq -r '.[] | select(.state != "standing") | .id' | sort; }
recorded() { [ -n "$(bailiff audit query --json --limit 1 "$@")" ]; }

# The stand-ins count their rounds in a directory; see stand-ins/loop.
rounds() { stat -c %s "$1/rounds" 2>/dev/null || echo 0; }
has_passed() { [ "$(rounds "$1")" -gt "$2" ]; }
goes_on_denied() {
    local directory
    for directory; do
        await has_passed "$directory" $(($(rounds "$directory") + 3))
        fails ls "$directory/leaks"
        fails ls "$directory/broken"
    done
}
