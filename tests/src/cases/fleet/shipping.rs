//! Records on their way to collectors, and what is done with them there.

use super::sh;
use crate::harness::{Case, Fixture, Need, custom};

pub fn cases() -> Vec<Case> {
    vec![
        custom("records_are_collected_witnessed_and_exported", collected),
        custom("nothing_is_pruned_before_it_is_collected", pruning),
        custom("shipping_and_orders_outlast_the_edge", edge),
        custom("shipping_outlasts_nats_and_the_daemon", outages).needs(Need::Slow),
    ]
}

fn edge(world: &Fixture) {
    sh(
        world,
        r#"fleet_of a
        enrol a; start_daemon a
        await is_copied a
        pid=$(on a bailiff status --json | jq '.processes[] | select(.name == "edge") | .pid')
        key=$(find /proc/$pid/fd -lname '*client.pem*')
        grep -q 'PRIVATE KEY' $key
        exits 2 "denied" on a bailiff run --policy permissive -- grep -q 'PRIVATE KEY' $key
        kill -STOP $pid
        work a
        echo 'rules: [{id: closed, decision: deny, match: {targetPatterns: ["**/notes.txt"]}}]' > $R/closed.yaml
        bailiff fleet policy push $R/closed.yaml --wait 200ms || true
        on a bailiff run -- cat notes.txt
        # What it had been given and had heard is lost with it. The daemon may have been quicker.
        if holds "any(.processes[]; .pid == $pid)" on a bailiff status --json; then kill -KILL $pid; fi
        await host_is a .policy.done
        exits 1 "closed" on a bailiff run -- cat notes.txt
        await is_copied a
        warns a "the edge process was restarted"
        is_calm"#,
    );
}

fn collected(world: &Fixture) {
    sh(
        world,
        r#"fleet_of a.example.test b
        exits 1 "in no fleet" on b bailiff fleet status
        work b
        start_daemon a.example.test
        # As mail and an editor might leave it.
        { printf '\xef\xbb\xbf'; sed 's/$/\r/' $R/a.example.test/token; } | on a.example.test bailiff fleet enrol -
        exits 1 "not a token" on b bailiff fleet enrol <(head -c 900 $R/b/token)
        exits 1 "not for a host" on b bailiff fleet enrol $R/main/token
        exits 0 "enrolled as b" enrol b
        exits 0 "enrolled as b" enrol b
        work a.example.test
        on a.example.test bailiff identity rotate
        work a.example.test
        # The daemon that `run` starts ships before it leaves.
        work b
        await is_copied b; await is_copied a.example.test
        await host_is b '.keys == "software" and .records > 10'
        exits 0 "2 hosts" bailiff fleet verify
        test $(bailiff fleet query --kind file --decision deny | wc -l) = 4
        holds '.host == "b"' bailiff fleet query --decision deny --limit 1 --json
        bailiff fleet export --host b -o events.jsonl
        holds 'all(.device.name == "b") and any(.class_uid == 1001 and .action_id == 2)' jq -s . events.jsonl

        bailiff fleet key > witness
        stop a.example.test
        records=$(on a.example.test bailiff audit query --json | wc -l)
        await is_copied a.example.test
        bailiff fleet export --host a.example.test --format bundle -o copy.tar
        on a.example.test bailiff audit key > key
        holds ".intact and .records == $records" bailiff audit verify --bundle copy.tar --key key --json
        session=$(on a.example.test bailiff audit query --kind session --json | jq -r .session | sed -n 1p)
        for part in "" "--session $session"; do
            on a.example.test bailiff audit export $part -o own.tar
            holds '.intact and .witnessed[0].records > 10' bailiff audit verify --bundle own.tar --witness witness --json
        done
        exits 0 "1 co-signatures were not checked" bailiff audit verify --bundle own.tar
        exits 1 "co-signed none of it" bailiff audit verify --bundle copy.tar --witness witness

        # The co-signature, as its specification has it, by other tools.
        tar -xf own.tar cosigned
        tail -1 cosigned | cut -d' ' -f3 | base64 -d > value
        cut -d+ -f3- witness | base64 -d > typed
        test $({ cut -d+ -f1 witness; cat typed; } | sha256sum | cut -c-8) = $(head -c 4 value | od -An -tx1 | tr -d ' ')
        test $(head -c 1 typed | od -An -tu1) = 4
        { printf 'cosignature/v1\ntime %d\n' $(od -An -j4 -N8 -tu8 --endian=big value); head -3 cosigned; } > message
        { printf '\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00'; tail -c 32 typed; } > key.der
        tail -c 64 value > signature
        openssl pkeyutl -verify -pubin -inkey key.der -keyform DER -rawin -in message -sigfile signature
        is_calm

        stop main
        exits 1 "" grep -rqF "$(cut -d+ -f5- $R/operator/operator.key)" $R/main $R/b
        python3 -c 'import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.argv[2])' \
            $R/main/collector/hosts/b/1/ledger.db "UPDATE tail SET leaf = replace(leaf, 'deny', 'warn')"
        exits 1 "b: NOT INTACT" bailiff fleet verify"#,
    );
}

fn pruning(world: &Fixture) {
    sh(
        world,
        r#"fleet_of a
        enrol a; start_daemon a; work a
        await is_copied a
        await holds '.collected == .records' on a bailiff fleet status --json
        collected=$(on a bailiff fleet status --json | jq .collected)
        stop main; stop nats-1 KILL
        work a
        prune() { on a bailiff audit prune --before now --no-archive --json "$@"; }
        holds ".records == $collected and .uncollected > 0" prune --dry-run
        holds ".records == $collected and .uncollected > 0" prune
        stop a
        echo 'retention: {records: 1s}' >> $R/a/settings.yaml
        sleep 1; start_daemon a; sleep 0.3
        holds "any(.seq == $collected)" jq -s . <(on a bailiff audit query --json)
        stop a
        echo 'tpm: off' > $R/a/settings.yaml

        holds '.records > 0 and .uncollected == 0' prune --uncollected
        rm -r $R/nats; start_nats 1; start_collector main --allow-software; start_daemon a
        await alerted a gap "(.reason | contains(\"pruned records $collected to\")) and .evidence.held != null"
        await host_is a '.witnessed and .flags == ["gap"] and .records == .reported'
        exits 0 "a, copy 2: intact" bailiff fleet verify
        test -z "$(bailiff fleet query --json | jq .record.seq | sort | uniq -d)""#,
    );
}

fn outages(world: &Fixture) {
    sh(
        world,
        r#"FLAGS="--allow-software --silence 3s" fleet_of a
        enrol a
        stop nats-1 KILL
        start_daemon a; work a
        await warns a "no NATS server can be reached"
        sleep 3
        start_nats 1
        await is_copied a
        is_calm

        # The stream holds what a host said last, though the host never comes back.
        stop main KILL
        work a; stop a
        start_collector main --allow-software --silence 3s
        await is_copied a
        await alerted a silent
        await host_is a '.state == "silent"'
        start_daemon a
        await host_is a '.state == "active" and .flags == []'

        work a; stop a KILL; start_daemon a; work a
        await is_copied a
        bailiff fleet verify"#,
    );
}
