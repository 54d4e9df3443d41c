#!/bin/bash
# bench.sh [PART...]
# Runs the release build's benchmarks, all by default. It goes on past a missed target, and then exits 1.
set -uo pipefail
cd "$(dirname "$(readlink -f "$0")")/../.." || exit
programs=$PWD/target/release/examples

run() {
    case $1 in
    policy | seccomp | waiting | records | sessions | processes | calls | gateway | changes) "$programs/bench" "$1" ;;
    lsm) CONFORMANCE_BACKEND=lsm tests/guest/boot.sh 6.1 clock=instructions "$programs/bench" lsm ;;
    changes-lsm) CONFORMANCE_BACKEND=lsm tests/guest/boot.sh 6.1 clock=instructions "$programs/bench" changes ;;
    kill) CONFORMANCE_BACKEND=lsm tests/guest/boot.sh 6.1 '' "$programs/bench" kill ;;
    ledger) "$programs/scale" 1000000 || missed+=("ledger at a tenth"); "$programs/scale" ;;
    inspect) "$programs/scan_speed" && "$programs/intent_accuracy" ;;
    decide) "$programs/decide" ;;
    console) "$programs/console_speed" ;;
    fleet) "$programs/collect" ;;
    *) echo "There is no such part. These are: ${all[*]}" >&2; exit 2 ;;
    esac
}

all=(seccomp lsm waiting kill records sessions processes calls gateway changes changes-lsm policy decide inspect ledger console fleet)
[ $# -gt 0 ] || set -- "${all[@]}"
missed=()
for part; do
    printf '\n== %s\n' "$part"
    run "$part" || missed+=("$part")
done
[ ${#missed[@]} = 0 ] || { printf '\nMissed a target, or failed: %s\n' "${missed[*]}" >&2; exit 1; }
