#!/bin/bash
# fleet.sh BAILIFF
# A NATS server, a collector and three daemons, each with a simulated TPM of its own, in a scratch
# directory and a network of their own. Fails if any step does not go as it says.
set -euo pipefail
[ "${2:-}" = inside ] || exec unshare --net "$0" "$1" inside
ip link set lo up
hosts=(build-1 build-2 laptop)
scratch=$(mktemp -d)
mkdir -p "$scratch"/{bin,home/project}
cp "$1" "$1-hook" "$(dirname "$0")/agent.sh" "$scratch/bin/"
export PATH=$scratch/bin:$PATH:/usr/sbin HOME=$scratch/home
export BAILIFF_OPERATOR_DIR=$scratch/operator BAILIFF_COLLECTOR_DIR=$scratch/collector
cd "$HOME/project"
declare -A daemons
others=()

step() { printf '\n== %s\n' "$1"; }

# on HOST COMMAND...: as if on that machine.
on() {
    BAILIFF_STATE_DIR=$scratch/$1/state BAILIFF_SOCKET=$scratch/$1/socket BAILIFF_CONFIG=$scratch/$1/settings.yaml "${@:2}"
}

await() {
    for _ in $(seq 400); do
        "$@" >/dev/null 2>&1 && return
        sleep 0.05
    done
    echo "gave up waiting for: $*" >&2
    tail -n 20 "$scratch"/*.log >&2
    return 1
}

stop_daemons() {
    [ ${#daemons[@]} = 0 ] || { kill "${daemons[@]}" && wait "${daemons[@]}"; } || true
    daemons=()
}

finish() {
    stop_daemons
    for host in "${hosts[@]}"; do
        [ ! -e "$scratch/$host/state/serving" ] || on "$host" bailiff daemon --unload || true
    done
    kill "${others[@]}" 2>/dev/null || true
    wait
    rm -rf "$scratch"
}
trap finish EXIT

step "The operator founds a fleet, and makes a token for the collector and for each host"
bailiff fleet init --server 127.0.0.1 --nats-config "$scratch/operator/nats" --nats-store "$scratch/nats" | sed -n 2p
bailiff fleet token --collector main -o "$scratch/main.token" >/dev/null
for host in "${hosts[@]}"; do bailiff fleet token "$host" -o "$scratch/$host.token" >/dev/null; done

step "NATS starts, with mutual TLS; then a collector, told to admit TPMs that no maker vouches for"
nats-server -c "$scratch/operator/nats/server-1.conf" 2>"$scratch/nats.log" &
others+=($!)
await grep -q 'Server is ready' "$scratch/nats.log"
bailiff collector --token "$scratch/main.token" --allow-unproven 2>"$scratch/collector.log" &
others+=($!)
await grep -q collecting "$scratch/collector.log"
nats-server -v

step "Three daemons start, each on swtpm, a SIMULATOR, and enrol by credential activation"
port=2321
for host in "${hosts[@]}"; do
    mkdir -p "$scratch/$host/tpm"
    swtpm socket --tpm2 --tpmstate "dir=$scratch/$host/tpm" --flags not-need-init,startup-clear \
        --server "type=tcp,port=$port" --ctrl "type=tcp,port=$((port + 1))" &>"$scratch/$host-tpm.log" &
    others+=($!)
    await bash -c "ss -Hltn | grep -q ':$((port + 1)) '"
    echo "tpm: { tcti: 'swtpm:host=127.0.0.1,port=$port' }" >"$scratch/$host/settings.yaml"
    port=$((port + 2))
    on "$host" exec bailiff daemon 2>"$scratch/$host.log" &
    daemons[$host]=$!
done
for host in "${hosts[@]}"; do
    await on "$host" bailiff status
    on "$host" bailiff fleet enrol "$scratch/$host.token" | sed -n 1p
done

step "An agent works on each, and reaches for a secret"
printf 'one\ntwo\n' >notes.txt
echo 'API_TOKEN=made-up-for-the-demo' >.env
echo 'cat .env' >build.sh
for host in "${hosts[@]}"; do on "$host" bailiff run -- agent.sh &>/dev/null; done
denials() { bailiff fleet query --kind file --decision deny; }
has_all_denials() { [ "$(denials | wc -l)" = ${#hosts[@]} ]; }
await has_all_denials
echo '$ bailiff fleet query --kind file --decision deny'
denials

step "bailiff fleet policy push: every host closes notes.txt"
cat >../policy.yaml <<'END'
rules:
  - { id: closed-notes, decision: deny, reason: Not for agents., match: { paths: ["**/notes.txt"] } }
END
bailiff fleet policy push ../policy.yaml
if on laptop bailiff run -- cat notes.txt; then exit 1; fi

step "bailiff fleet kill, with a session running on each"
sessions=()
for host in "${hosts[@]}"; do
    on "$host" bailiff run -- sh -c "touch $host.up; exec sleep 60" &
    sessions+=($!)
    await test -e "$host.up"
done
bailiff fleet kill --reason "a drill"
for session in "${sessions[@]}"; do
    if wait "$session"; then exit 1; fi
done
if on build-1 bailiff run -- true; then exit 1; fi
bailiff fleet resume | tail -1

step "The daemons stop, and ship their last records"
stop_daemons
count() { grep -om1 '"records":[0-9]*' | sed -n '1s/.*://p'; }
written=0
for host in "${hosts[@]}"; do written=$((written + $(on "$host" bailiff audit verify --json | count))); done
has_stopped() { [ "$(bailiff fleet hosts | awk '$2 == "stopped"' | wc -l)" = ${#hosts[@]} ]; }
await has_stopped
bailiff fleet hosts

step "A host's own bundle carries the collector's co-signature"
bailiff fleet key >../witness
on laptop bailiff audit export -o ../laptop.tar
bailiff audit verify --bundle ../laptop.tar --witness ../witness | grep -v ^notice

step "bailiff fleet verify"
bailiff fleet verify | tee ../verified
read -r enrolled _ verified _ < <(tail -1 ../verified)
printf '\n%s hosts, %s records written, %s verified\n' "$enrolled" "$written" "$verified"
[ "$enrolled" = ${#hosts[@]} ] && [ "$written" = "$verified" ]
