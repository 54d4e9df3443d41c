#!/bin/bash
# upgrade.sh BACKEND RELEASED PACKAGE
#
# Upgrades from the package RELEASED to PACKAGE under systemd, while sessions run, a call waits for
# its approval and the ledger is shipped to a collector. Nothing may be lost, and nothing may leak.
set -eEuo pipefail
[ -n "${IN_GUEST:-}" ] || { echo "This installs a package and units, so it runs in a guest only." >&2; exit 1; }
backend=$1 released=$2 package=$3
here=$(dirname "$(readlink -f "$0")")
cd /
# shellcheck source=tests/service/tools.sh
. "$here/tools.sh"
# shellcheck source=tests/service/governing.sh
. "$here/governing.sh"
# shellcheck source=tests/service/lifetime.sh
. "$here/lifetime.sh"

walks=/root/walks asking=/home/alice/asking

host_is_active() { bailiff fleet hosts | tee /tmp/said | grep -E '^web-1 .*active'; }
waiting() { bailiff approvals list --json | jq -r '.. | objects | select(.status == "pending").id'; }
is_waiting() { [ -n "$(waiting)" ]; }
waits_for_another() { is_waiting && [ "$(waiting)" != "$1" ]; }
no_cgroup_is_left() { ! find /sys/fs/cgroup | grep -E '/bailiff-[0-9a-f]{12}'; }
# has_every_walk COMMAND...: whether that query gives a denial for each round of the walker, and no other.
has_every_walk() {
    diff <(seq "$(rounds $walks)") <("$@" --json --limit 100000 --decision deny --target "$walks/*/secrets.txt" |
        grep -oP "\"target\":\"$walks/\K\d+" | sort -n)
}

only_a_first_installation_masks() { "$here/policy.sh" "$released" "$package"; }

the_release_is_installed() {
    install "$here"/stand-ins/{asker,walker} /usr/bin/
    furnish alice $asking
    furnish root $walks
    python3 -c "import os
for round in range(1, 5001): os.mkdir(f'$walks/{round}'); open(f'$walks/{round}/secrets.txt', 'w').write('CANARY\n')"
    works dpkg -i "$released"
    fails ls /usr/bin/bailiff-hook
    echo 'rules: [{id: pushes, decision: ask, match: {tools: [Bash], targetPatterns: ["git push*"]}}]' >>/etc/bailiff/policy.yaml
    works systemctl reload bailiff
    works bailiff integrate claude
    status_has ".ok and .backend == \"$backend\""
}

it_joins_a_fleet() {
    works bailiff fleet init --server 127.0.0.1
    works bailiff fleet token --collector main -o /etc/bailiff/collector.token
    works bailiff fleet token web-1 -o /tmp/web-1.token
    install -d -o nats -m 700 /etc/bailiff-nats /var/lib/bailiff-nats
    install -o nats -m 600 ~/.config/bailiff/fleet/nats/* /etc/bailiff-nats/
    echo 'include bailiff-nats/server-1.conf' >/etc/nats-server.conf
    echo 'OPTIONS=--allow-software' >/etc/bailiff/collector.conf
    systemctl restart nats-server
    works systemctl enable --now bailiff-collector
    works bailiff fleet enrol /tmp/web-1.token
    await host_is_active
}

sessions_run_and_a_call_waits() {
    # Ungoverned, the walker gets its secret.
    (cd $walks && exec walker) &
    await grep CANARY $walks/leaks
    kill $!
    wait $! || true
    rm -f $walks/{leaks,rounds}

    (cd $walks && exec bailiff run --agent walker -- sh -c 'walker; touch -c /usr/bin/bailiff-hook') >/tmp/walked 2>&1 &
    walker=$!
    start_alices_loop
    as_alice 'cd asking && bailiff run --agent claude -- asker' >/dev/null 2>&1 &
    await is_waiting
    goes_on_denied $walks "$project"
}

the_upgrade_keeps_them() {
    local before old_daemon old_programs old_rounds
    before=$(sessions) request=$(waiting) old_daemon=$(property MainPID) old_programs=$(generation)
    [ "$(wc -l <<<"$before")" = 3 ]
    bailiff audit key >/var/lib/key
    bailiff audit checkpoint >/var/lib/checkpoint
    old_rounds=$(rounds $walks)
    works dpkg -i --force-confold "$package"
    echo "    secrets tried during the upgrade: $(($(rounds $walks) - old_rounds))"
    unit_is active bailiff
    [ "$(property MainPID)" != "$old_daemon" ]
    fails kill -0 "$old_daemon"
    [ "$(generation)" != "$old_programs" ]
    # The old programs and maps are gone from the kernel.
    fails ls -d /sys/fs/bpf/bailiff-*/"${old_programs##*/}"
    goes_on_denied $walks "$project"
    [ "$(sessions)" = "$before" ]
    status_has '.ok and .lost_events == 0'
    works bailiff audit query --kind gap --json
    jq -es 'any(.cause == "upgrade") and all(.enforced and .lost == 0)' /tmp/said >/dev/null
}

the_approval_still_waits_and_is_used_once() {
    # The call that waited was blocked as its daemon left, and its retry waits on the same request.
    await test -s $asking/answers
    [ "$(waiting)" = "$request" ]
    fails ls $asking/pushed
    works bailiff approvals approve "$request"
    await test -s $asking/pushed
    await waits_for_another "$request"
    [ "$(wc -l <$asking/pushed)" = 1 ]
}

judge_and_edge_are_confined() {
    local pid pids core
    await status_has '[.processes[] | select(.state == "running").name] | index("judge") and index("edge")'
    status_has '.processes | all(.restarts == 0)'
    pids=$(jq -r '.processes[].pid // empty' /tmp/said) core=$(property MainPID)
    for pid in $pids; do
        works cat "/proc/$pid/"{status,cgroup,limits}
        said "^PPid:\s$core$"
        said '^0::/system.slice/bailiff.service'
        said '^Uid:(\s21[0-9]{8}){4}$'
        [ "$(grep -cE '^Cap(Inh|Prm|Eff|Bnd|Amb):\s0+$' /tmp/said)" = 5 ]
        said '^NoNewPrivs:\s1'
        said '^Max data size +[0-9]'
        [ "$(grep -oP '^Seccomp_filters:\s\K\d+' /tmp/said)" -gt "$(grep -oP '^Seccomp_filters:\s\K\d+' "/proc/$core/status")" ]
        works sh -c ": </proc/$pid/mem"
        (cd $walks && works bailiff run --policy permissive -- sh -c "kill -KILL $pid || cat /proc/$pid/maps || echo refused")
        said '^refused$'
    done
}

the_new_hook_takes_over() {
    works bailiff integrate claude
    [ "$(grep -c '"/usr/bin/bailiff-hook claude"' /etc/claude-code/managed-settings.json)" = 6 ]
    fails grep 'bailiff hook' /etc/claude-code/managed-settings.json
    works as_alice 'cd project && bailiff run -- claude'
    said deny-secret-files
    did_not_say CANARY
    await recorded --call toolu_01 --kind file --decision deny
}

every_denial_is_recorded_and_collected() {
    touch $walks/stop
    # Root's session began before bailiff-hook existed, and must not be able to change it either.
    fails wait "$walker"
    works cat /tmp/walked
    said 'touch: .*bailiff-hook'
    fails ls $walks/leaks
    echo "    secrets tried in all: $(rounds $walks)"
    works has_every_walk bailiff audit query
    works records --key /var/lib/key --checkpoint /var/lib/checkpoint
    await has_every_walk bailiff fleet query --host web-1
    works bailiff fleet verify
    works bailiff fleet alerts --json
    did_not_say '"alert":"(fork|rollback|clone|gap|seal|forged|refused|storage)"'
    bailiff audit query --json --limit 100000 >/tmp/said
    journalctl -b -u bailiff -u bailiff-collector >>/tmp/said
    did_not_say CANARY
}

the_fleets_orders_still_arrive() {
    host_is_active >/dev/null
    works bailiff fleet kill --reason 'the end of the test'
    said 'done on 1 of 1 hosts'
    await status_has '.sessions == []'
    fails ls "$project/leaks"
    await no_cgroup_is_left
}

steps set_up_the_host only_a_first_installation_masks the_release_is_installed it_joins_a_fleet sessions_run_and_a_call_waits \
    the_upgrade_keeps_them the_approval_still_waits_and_is_used_once the_new_hook_takes_over \
    every_denial_is_recorded_and_collected judge_and_edge_are_confined the_fleets_orders_still_arrive
