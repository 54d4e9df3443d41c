# shellcheck shell=bash disable=SC2154,SC2016
# Plain users under the service: their everyday work, and where their sessions and brokers go.

# With nothing set up but the package, python-dotenv loads a .env without its secret, and her own agent signs.
users_project_works() {
    local shop=/home/alice/shop
    furnish alice $shop
    echo API_TOKEN=CANARY >$shop/.env
    echo 'import dotenv, os; dotenv.load_dotenv(); print("loaded", os.environ.get("API_TOKEN"))' >$shop/load.py
    works as_alice 'cd shop && python3 load.py'
    said '^loaded CANARY$'
    works as_alice 'cd shop && bailiff run -- python3 load.py'
    said '^loaded '
    did_not_say CANARY

    works as_alice "cd shop && gpg --batch --passphrase '' --quick-generate-key 'Alice <alice@example.invalid>' ed25519 &&
        git init && git config user.name Alice && git config user.email alice@example.invalid && git add notes.txt"
    works as_alice 'cd shop && bailiff run -- git commit --gpg-sign --message Signed'
    works as_alice 'cd shop && git verify-commit HEAD && gpgconf --kill all'
    said 'Good signature from "Alice'
}

# The unit's sandbox must leave the daemon all that keeping and undoing take.
users_changes_are_undone() {
    works as_alice 'mkdir -p kept/drafts && cd kept && echo draft >drafts/one && bailiff run -- rm -r drafts'
    works as_alice 'cd kept && bailiff changes --diff'
    said '^-draft$'
    works as_alice 'cd kept && bailiff undo --session "$(bailiff changes | sed -n "1s/^session \(\w*\).*/\1/p")" && cat drafts/one'
    said '^draft$'

    install -D -o alice -m 2750 /bin/true /srv/kept/tool
    works sh -c 'cd /srv/kept && bailiff run -- rm tool && bailiff undo --session "$(bailiff changes | cut -d " " -f 2 | head -n 1)"'
    [ "$(stat -c '%U %a' /srv/kept/tool)" = 'alice 2750' ]
}

# A login's session is a delegated scope in the user's slice, and its broker has none of the daemon's sandbox.
sessions_are_scopes() {
    local slice command id scope broker
    slice=user-$(id -u alice).slice
    command='cat /proc/self/cgroup >~/where; until [ -e ~/leave ]; do sleep 0.5; done; ! cat ~/.ssh/id_ed25519'
    as_alice 'mkdir -p .ssh && echo CANARY >.ssh/id_ed25519'
    as_alice "cd project && bailiff run -- sh -c '$command'" >/tmp/scoped 2>&1 &
    await test -s /home/alice/where
    id=$(grep -oP "^0::/user.slice/$slice/bailiff-\K(\w+)(?=.scope/bailiff-\1$)" /home/alice/where)
    scope=/sys/fs/cgroup/user.slice/$slice/bailiff-$id.scope
    [ "$(property Delegate "bailiff-$id.scope") $(property Transient "bailiff-$id.scope")" = 'yes yes' ]
    if [ "$backend" = seccomp ]; then
        broker=$(cat "$scope/bailiff-$id-broker/cgroup.procs")
        works cat "/proc/$broker/status"
        said '^Seccomp:\s0'
        said '^NoNewPrivs:\s0'
    fi
    systemctl restart bailiff
    touch /home/alice/leave
    wait $!
    works cat /tmp/scoped
    said 'Permission denied'
    rm /home/alice/.ssh/id_ed25519
    await test ! -e "$scope"

    works as_alice 'cd project && sudo bailiff run -- cat /proc/self/cgroup'
    said "^0::/user.slice/$slice/bailiff-\w+.scope/"
    if [ "$backend" = lsm ]; then
        works as_alice 'cd project && bailiff run -- sudo id -u'
        said '^0$'
    else
        fails as_alice 'cd project && bailiff run -- sudo id -u'
        said 'no new privileges'
    fi
}

# A limit that a user asks for holds in a scope or a delegated unit, and is no way out of any other.
users_limits_stay_in_their_unit() {
    local show='own=$(sed -n s/^0:://p /proc/self/cgroup); echo $own; cat /sys/fs/cgroup$own/../pids.max || true'
    local unit=(systemd-run --quiet --wait --pipe --collect --uid alice --working-directory "$project")
    local run=(bailiff run --policy /home/alice/limits.yaml -- sh /home/alice/show)
    echo "$show" >/home/alice/show
    echo 'resource_limits: {processes: 77}' >/home/alice/limits.yaml
    works as_alice "cd project && ${run[*]}"
    said '^77$'
    works "${unit[@]}" --unit delegated --property Delegate=yes "${run[@]}"
    said '^/system.slice/delegated.service/'
    said '^77$'
    works "${unit[@]}" --unit plain "${run[@]}"
    said '^/system.slice/plain.service/'
    said 'NOT enforced'
}
