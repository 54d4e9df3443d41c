#!/bin/bash
# Like boot.sh, but shares the suite's cases out among one guest per core, four at most.
set -euo pipefail
export CONFORMANCE_SHARDS=$(($(nproc) < 4 ? $(nproc) : 4))
guests=()
for ((shard = 0; shard < CONFORMANCE_SHARDS; shard++)); do
    CONFORMANCE_SHARD=$shard "$(dirname "$0")/boot.sh" "$@" &
    guests+=($!)
done
code=0
for guest in "${guests[@]}"; do
    wait "$guest" || code=$?
done
exit $code
