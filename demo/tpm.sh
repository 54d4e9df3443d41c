#!/bin/bash
# Sourced by demo.sh, in its scratch home. Binds the ledger to a simulated TPM, never to a real one.

# Starts a new simulator, on ports that are free, in place of any earlier one.
new_tpm() {
    local directory port
    [ -z "${tpm:-}" ] || kill "$tpm"
    directory=$(mktemp -d -p "$HOME")
    for _ in 1 2 3 4 5; do
        port=$((20000 + RANDOM % 10000))
        swtpm socket --tpm2 --tpmstate "dir=$directory" --flags not-need-init,startup-clear --daemon \
            --server "type=tcp,port=$port" --ctrl "type=tcp,port=$((port + 1))" --pid "file=$directory/pid" || continue
        until [ -s "$directory/pid" ]; do sleep 0.02; done
        tpm=$(cat "$directory/pid")
        echo "tpm: { tcti: 'swtpm:host=127.0.0.1,port=$port' }" >"$BAILIFF_CONFIG"
        return
    done
    return 1
}

fails() {
    local code=0
    "$@" || code=$?
    [ $code = 1 ]
}

step "bailiff identity init, on swtpm: a SIMULATOR, which protects nothing"
new_tpm
bailiff identity init
bailiff identity export -o ../host.json
cp -a "$BAILIFF_STATE_DIR" ../older
bailiff run -- cat notes.txt >/dev/null

step "An auditor checks a bundle offline, with a fresh quote from the simulator"
bailiff identity attest --nonce "$RANDOM$RANDOM" -o ../quote.json
bailiff audit export --format bundle -o ../sealed.tar
bailiff audit verify --bundle ../sealed.tar --identity ../host.json --attestation ../quote.json

step "An older copy of the ledger, which the simulator's counter gives away"
BAILIFF_STATE_DIR=$HOME/older fails bailiff audit verify

step "The ledger and all its key files, moved to another simulator"
new_tpm
fails bailiff identity seal
fails bailiff audit verify --identity ../host.json
