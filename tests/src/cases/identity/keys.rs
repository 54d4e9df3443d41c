//! Binding, endorsement certificates, rotation and tokens.

use super::sh;
use crate::harness::{Case, Fixture, custom};

pub fn cases() -> Vec<Case> {
    vec![
        custom("without_a_tpm", without_a_tpm),
        custom("a_certificate_from_a_file", certificate_from_a_file),
        custom("a_certificate_in_the_tpm", certificate_in_the_tpm),
        custom("a_copied_certificate_proves_nothing", copied_certificate),
        custom("rotation", rotation),
        custom("session_tokens", tokens),
        custom("an_owner_with_a_password", owner_password),
    ]
}

fn without_a_tpm(world: &Fixture) {
    sh(
        world,
        r#"exits 2 "identity init" bailiff identity verify
        exits 0 "No TPM vouches" bailiff identity init
        bailiff identity export -o host.json
        test -z "$(bailiff run -- true 2>&1 | grep -i tpm)"
        exits 0 "No TPM vouches" bailiff audit verify --identity host.json
        exits 1 "in software" bailiff identity attest --nonce n
        maker maker
        exits 1 "a TPM was expected" bailiff audit verify --ek-roots maker.pem
        bailiff identity rotate
        bailiff audit verify --identity host.json
        test -z "$(events)"; test ! -e $R/state/ledger.tpm
        BAILIFF_STATE_DIR=$R/other bailiff identity init
        BAILIFF_STATE_DIR=$R/other exits 1 "swapped key" bailiff audit verify --identity host.json
        holds '.ok and .checks[-1].ok == false' bailiff doctor --json

        mkdir /etc/bailiff; echo 'tpm: required' > /etc/bailiff/bailiff.yaml
        exits 125 "require a TPM" bailiff run -- touch ran
        test ! -e ran; await_leaving
        start_tpm a; settings 'mode: required'
        bailiff run -- touch ran
        test -e ran"#,
    );
}

/// Many firmware TPMs store no certificate, and their makers serve one on request.
fn certificate_from_a_file(world: &Fixture) {
    sh(
        world,
        r#"maker maker; maker stranger
        start_tpm b; certify maker ecc other.pem; cut_tpm
        start_tpm a; settings
        bailiff identity init > said 2>&1
        bailiff run -- true
        bailiff audit verify > verified 2>&1
        key=$(bailiff identity show --json | jq -r .host_key)
        for file in said verified; do
            test $(grep -c 'hardware origin is unproven' $file) = 1
            # The key is random base64, which now and then spells `0x`.
            text=$(<$file)
            test -z "$(grep -iE 'error|0x|esys|warning' <<<"${text//"$key"}")"
        done
        exits 1 "no endorsement certificate" bailiff audit verify --ek-roots maker.pem

        exits 1 "not for this TPM" bailiff identity init --ek-certificate other.pem
        exits 1 "not X.509" bailiff identity init --ek-certificate notes.txt
        for sort in ecc rsa; do
            certify maker $sort ek.pem
            openssl x509 -in ek.pem -outform der -out ek.der
            bailiff identity init --ek-certificate ek.der
            prove maker.pem
        done
        holds '.tpm.origin == "no_roots"' bailiff audit verify --json
        holds '.tpm.origin == "not_activated"' bailiff audit verify --json --ek-roots maker.pem
        exits 1 "roots do not vouch" bailiff audit verify --ek-roots stranger.pem
        mkdir roots; cp maker.pem stranger.pem notes.txt roots
        holds '.tpm.origin == "proven"' bailiff audit verify --json --ek-roots roots \
            --attestation answer.json --secret secret.json"#,
    );
}

/// As `swtpm_setup` makes them: by the TCG's profile, under an intermediate.
fn certificate_in_the_tpm(world: &Fixture) {
    let script = r#"manufacture_tpm $R/tpm-a $W/ca
        start_tpm a; settings
        exits 0 "with a certificate" bailiff identity init
        prove ca/roots.pem"#;
    sh(world, &[include_str!("../../../tools/factory.sh"), script].concat());
}

fn copied_certificate(world: &Fixture) {
    sh(
        world,
        r#"maker maker; settings
        start_tpm a; certify maker ecc ek.pem
        bailiff identity init --ek-certificate ek.pem
        prove maker.pem
        cut_tpm; start_tpm b
        export BAILIFF_STATE_DIR=$R/other
        bailiff identity init
        exits 1 "answer the challenge" bailiff identity attest --nonce n --challenge challenge.json
        test -z "$(tpm2_getcap handles-transient; tpm2_getcap handles-loaded-session)"
        bailiff identity attest --nonce n -o own.json
        exits 1 "another host" bailiff identity verify own.json --identity host.json
        jq --slurpfile a answer.json '.answer = $a[0].answer' own.json > replayed.json
        exits 1 "another identity" bailiff identity verify replayed.json --secret secret.json
        jq --slurpfile a host.json '.identity.tpm.endorsement = $a[0].tpm.endorsement' own.json > grafted.json
        exits 1 "NOT VALID" bailiff identity verify grafted.json --ek-roots maker.pem"#,
    );
}

fn rotation(world: &Fixture) {
    sh(
        world,
        "start_tpm a; settings
        bailiff identity init; bailiff run -- cat notes.txt
        bailiff identity export -o 0.json; bailiff audit key > 0.key
        bailiff audit export --format bundle -o old.tar
        bailiff identity rotate; bailiff identity export -o 1.json",
    );
    let daemon = world.own_daemon(&[]);
    sh(
        world,
        r#"bailiff run -- bash -c 'echo > started; until test -e stop; do sleep 0.02; done; cat notes.txt' &
        until test -e started; do sleep 0.02; done
        BAILIFF_STATE_DIR=$R/other bailiff identity init; BAILIFF_STATE_DIR=$R/other bailiff identity rotate
        test "$(bailiff audit key)" = "$(jq -r .host_key 1.json)"
        bailiff identity rotate; bailiff identity export -o 2.json
        touch stop; wait $!
        holds 'map(.host_key), map(.tpm.signing_key) | unique | length == 3' jq -s . [012].json
        holds 'map(.tpm.attestation_key) | unique | length == 1' jq -s . [012].json
        cut_tpm
        exits 1 "the keys are unchanged" bailiff identity rotate
        test "$(bailiff audit key)" = "$(jq -r .host_key 2.json)"
        start_tpm a; bailiff identity seal"#,
    );
    drop(daemon);
    sh(
        world,
        r#"bailiff audit export --format bundle -o new.tar
        for identity in [012].json; do
            bailiff audit verify --identity $identity --key 0.key
            bailiff audit verify --identity $identity --bundle old.tar
            bailiff audit verify --identity $identity --bundle new.tar
        done"#,
    );
}

fn tokens(world: &Fixture) {
    sh(
        world,
        r#"last() { bailiff audit query --kind session --json | jq -r .session | tail -1; }
        bailiff run --agent early -- true
        holds '.binding == "software" and .tpm == null' bailiff identity show $(last) --json
        start_tpm a; settings
        bailiff identity init; bailiff identity export -o host.json
        bailiff run --agent scribe --user dev --policy workspace -- true
        bailiff identity export $(last) -o token
        policy=$(bailiff audit query --kind session --json | jq -r '.policy // empty' | tail -1)
        holds ".claims | .agent == \"scribe\" and .uid == 61000 and .policy == \"$policy\"
            and .iss == \"$(bailiff audit key)\" and .binding == \"tpm\"" \
            bailiff identity verify token --identity host.json --json

        IFS=. read -r header claims signature < token
        printf %s $header.$claims > signed
        echo $signature== | basenc -d --base64url > signature
        bailiff identity export --pem host > host.pem
        openssl pkeyutl -verify -rawin -pubin -inkey host.pem -in signed -sigfile signature
        forged=$(bailiff identity show $(last) --json | jq -cj '.uid = 0' | basenc -w0 --base64url | tr -d =)
        echo $header.$forged.$signature > forged
        exits 1 "signature does not hold" bailiff identity verify forged
        bailiff identity rotate; bailiff identity export -o later.json
        exits 1 "not this identity's" bailiff identity verify token --identity later.json"#,
    );
}

/// Such an owner lets nobody else make a counter.
fn owner_password(world: &Fixture) {
    sh(
        world,
        r#"start_tpm a; settings; tpm2_changeauth -c owner made-up
        exits 0 "no rollback counter" bailiff identity init
        exits 0 "keeps no rollback counter" bailiff audit verify
        holds '.tpm.binding == "tpm"' bailiff audit verify --json"#,
    );
}
