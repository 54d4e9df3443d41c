# shellcheck shell=bash disable=SC2154
# Upgrading and removing.

generation() { readlink /sys/fs/bpf/bailiff-*/current; }
programs_are_loaded() { grep -E 'bpf_prog_[0-9a-f]+_on_(exec|fork|exit)' /proc/kallsyms; }
nothing_is_loaded() { ! programs_are_loaded; }
records() { bailiff audit verify --json "$@" | jq -e 'select(.intact).records'; }

start_alices_loop() {
    rm -f "$project/rounds"
    as_alice 'cd project && bailiff run --agent looper -- /usr/bin/openclaw' >/dev/null 2>&1 &
    goes_on_denied "$project"
}

upgrade_during_denied_loops() {
    local before old_programs old_daemon old_rounds loops=("$gateway" "$project")
    old_programs=$(generation) old_daemon=$(property MainPID)
    bailiff audit key >/var/lib/key
    bailiff audit checkpoint >/var/lib/checkpoint

    # A release that refuses the settings leaves the old daemon running.
    cp /etc/bailiff/bailiff.yaml /tmp/good
    echo 'retension: {}' >>/etc/bailiff/bailiff.yaml
    works dpkg -i "$packages"/old/*.deb
    said 'retension'
    said 'left as it was'
    [ "$(property MainPID)" = "$old_daemon" ]
    cp /tmp/good /etc/bailiff/bailiff.yaml

    # Another size of ring is another set of programs and maps, as a new release has.
    mkdir /etc/systemd/system/bailiff.service.d
    printf '[Service]\nEnvironment=BAILIFF_RING_KIB=8192\n' >/etc/systemd/system/bailiff.service.d/ring.conf
    systemctl start openclaw-gateway
    if [ "$backend" = lsm ]; then
        systemctl start reviewer
        loops+=("$reviewer")
    fi
    start_alices_loop
    goes_on_denied "${loops[@]}"
    await status_has "[.sessions[] | select(.state == \"running\")] | length == ${#loops[@]}"
    before=$(sessions) old_rounds=$(rounds "$project")
    works follow installing Upgrade "$packages/new"
    echo "    denied reads in one loop during the upgrade: $(($(rounds "$project") - old_rounds))"
    [ "$(dpkg-query -Wf '${Version}' bailiff)" = 1.1 ]
    has_new_daemon "$old_daemon"
    [ "$(generation)" != "$old_programs" ]
    goes_on_denied "${loops[@]}"
    [ "$(sessions)" = "$before" ]
    systemctl stop reviewer
    works bailiff audit query --kind gap --json
    jq -es 'any(.cause == "upgrade" and .enforced and .lost == 0)' /tmp/said >/dev/null
    works records --key /var/lib/key --checkpoint /var/lib/checkpoint
    works grep payroll /etc/bailiff/policy.yaml
}

removal() {
    start_alices_loop
    works programs_are_loaded
    records >/var/lib/records
    # A fault in a file must not keep it in the kernel.
    echo 'retension: {}' >>/etc/bailiff/policy.yaml
    works follow installing Remove
    said 'stopping openclaw-gateway.service'
    await nothing_is_loaded
    fails pgrep -a 'bailiff|openclaw|^exe$'
    works find /sys/fs/bpf /sys/fs/cgroup /run/bailiff -mindepth 1 -name '*bailiff*'
    did_not_say bailiff
    fails ls /usr/bin/bailiff
    fails ls /usr/bin/bailiff-hook
    fails grep -s bailiff /etc/claude-code/managed-settings.json

    # The drop-in is still there, so the unit fails rather than run free.
    systemctl start openclaw-gateway || true
    await unit_is failed openclaw-gateway
    fails ls "$gateway/leaks"
    fails ls "$project/leaks"
    works as_alice 'cd project && claude'
    said CANARY
    works apt-get purge --yes bailiff
    said 'the ledger is kept'
    fails ls /etc/bailiff
    fails ls /var/lib/bailiff/changes
    works find /etc/systemd/system -type l -name 'bailiff*'
    did_not_say bailiff
}

reinstalling_continues_the_ledger() {
    works dpkg -i "$packages"/new/*.deb
    status_has .ok
    [ "$(records --key /var/lib/key --checkpoint /var/lib/checkpoint)" -gt "$(cat /var/lib/records)" ]
    works dpkg --purge bailiff
}

without_the_package() {
    mkdir -p /tmp/source/target/release
    dpkg-deb --fsys-tarfile "$packages"/new/*.deb | tar -xC /tmp/source/target/release --strip-components=3 ./usr/bin
    cp -r "$here"/../../{systemd,packaging} /tmp/source/
    works follow installing 'Without the package' /tmp/source
    hash -r
    status_has .ok
    fails as_alice 'cd project && bailiff run -- grep -i canary secrets.txt'
    said deny-secret-files
}
