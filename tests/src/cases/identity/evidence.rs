//! What a verifier can tell, and whether other tools agree.

use bailiff_ledger::{Entry, Writer};

use super::sh;
use crate::harness::{Case, Fixture, custom};

pub fn cases() -> Vec<Case> {
    vec![
        custom("other_tools_agree", other_tools),
        custom("attestation", attestation),
        custom("a_bundle_needs_no_root_or_tpm", bundle),
        custom("a_stolen_host_key", stolen_key),
        custom("pruning_keeps_the_evidence", pruning),
        custom("rollback", rollback),
        custom("a_ledger_moved_to_another_tpm", moved),
    ]
}

/// The recipes of `docs/evidence.md`.
fn other_tools(world: &Fixture) {
    sh(
        world,
        r#"start_tpm a; settings
        tpm2_pcrextend 7:sha256=$(printf %064d 1)
        bailiff run -- true
        unpack() {
            bailiff identity attest --nonce 8f3a -o a.json
            jq -r .identity.tpm.attestation_key a.json | base64 -d > ak; tpm2_print -t TPMT_PUBLIC -f pem ak > ak.pem
            jq -r .quote.attest a.json | base64 -d > quote
            jq -r .quote.signature a.json | base64 -d > quote.sig
            jq -j '.quote.pcrs[]' a.json | tr a-f A-F | basenc -d --base16 > pcrs
            data=$(jq -j '"bailiff quote v1\n8f3a\n\(.counter // "")\n\(.checkpoint)"' a.json | sha256sum | cut -c-64)
        }
        check() { tpm2_checkquote -u ak.pem -g sha256 -m quote -s quote.sig "$@"; }
        unpack; check -q $data
        exits 1 "" check -q $(printf %064d 0)
        openssl dgst -sha256 -binary pcrs | cmp - <(tail -c 32 quote)
        tpm2_pcrread sha256:0,1,2,3,4,5,6,7 -o read; cmp pcrs read
        bailiff identity export --pem attestation | cmp - ak.pem
        # tpm2-tools 5.4 cannot read a file of eight values, even with a quote of its own.
        settings 'pcrs: [0, 4, 7]'
        unpack; check -q $data -f pcrs -l sha256:0,4,7
        head -c 96 /dev/zero > pcrs
        exits 1 "" check -q $data -f pcrs -l sha256:0,4,7

        bailiff identity export --pem signing > signing.pem
        bailiff audit query --kind seal --json | tail -1 > seal.json
        jq -j .checkpoint seal.json > text; jq -r .signature seal.json | base64 -d > text.sig
        openssl dgst -sha256 -verify signing.pem -signature text.sig text
        echo >> text
        exits 1 "" openssl dgst -sha256 -verify signing.pem -signature text.sig text
        jq -r .identity.tpm.certification.attest a.json | base64 -d > certified
        jq -r .identity.tpm.certification.signature a.json | base64 -d > certified.sig
        openssl dgst -sha256 -verify ak.pem -signature certified.sig certified

        jq -j .checkpoint a.json | head -3 > note
        jq -j .checkpoint a.json | tail -1 | cut -d' ' -f3 | base64 -d | tail -c 64 > note.sig
        bailiff identity export --pem host > host.pem
        openssl pkeyutl -verify -rawin -pubin -inkey host.pem -in note -sigfile note.sig"#,
    );
}

fn attestation(world: &Fixture) {
    sh(
        world,
        r#"start_tpm a; settings 'pcrs: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 16]'
        bailiff identity init
        bailiff identity attest --nonce one -o one.json
        holds '.valid and (.pcrs | length) == 11' bailiff identity verify one.json --nonce one --json
        exits 1 "another nonce" bailiff identity verify one.json --nonce two
        exits 0 "may be a replay" bailiff identity verify one.json
        jq '.nonce = "two"' one.json > edited.json
        exits 1 "made for something else" bailiff identity verify edited.json --nonce two
        bailiff identity attest --nonce two -o two.json
        bailiff identity verify two.json --nonce two --pcrs one.json
        tpm2_pcrextend 9:sha256=$(printf %064d 1)
        bailiff identity attest --nonce three -o three.json
        exits 1 "PCRs [9]" bailiff identity verify three.json --nonce three --pcrs one.json
        bailiff identity seal
        exits 0 "boot state changed 1 time" bailiff audit verify
        exits 2 "no space" bailiff identity attest --nonce 'a b'
        exits 2 "cannot read notes.txt" bailiff identity verify notes.txt"#,
    );
}

fn bundle(world: &Fixture) {
    sh(
        world,
        r#"start_tpm a; settings
        bailiff identity init; bailiff run -- cat notes.txt; bailiff run -- true
        session=$(bailiff audit query --kind session --json | jq -rs '.[0].session')
        bailiff identity export -o host.json
        bailiff audit export --format bundle -o whole.tar
        bailiff audit export --format bundle --session $session -o part.tar
        BAILIFF_STATE_DIR=$R/other bailiff identity init
        BAILIFF_STATE_DIR=$R/other bailiff identity export -o other.json
        cut_tpm; rm -r $R/state; chmod a+r *.tar
        verify() { setpriv --reuid=dev --regid=dev --init-groups bailiff audit verify "$@"; }
        for bundle in whole.tar part.tar; do
            holds '.intact and .tpm.seals > 2 and .tpm.quotes > 0 and .tpm.maker.simulator
                and (.notices | map(select(test("not pinned|after the TPM"))) == [])' \
                verify --bundle $bundle --identity host.json --json
            exits 1 "swapped key" verify --bundle $bundle --identity other.json
        done"#,
    );
}

/// The thief cuts the ledger back, writes another record, and adds the TPM's own later seal.
fn stolen_key(world: &Fixture) {
    sh(
        world,
        "start_tpm a; settings
        bailiff identity init; bailiff identity export -o host.json; cp -a $R/state stolen
        bailiff identity seal; bailiff audit verify --identity host.json --sealed; cut_tpm",
    );
    let genuine = ["anchor", "seal"].map(|kind| world.of_kind(kind).pop().unwrap());
    let entry = |kind: &str| Entry::new(kind, "2026-01-01T00:00:00Z".parse().unwrap());
    let mut writer = Writer::open(&world.workspace().join("stolen")).unwrap();
    writer.commit(&[entry("exec")]).unwrap();
    let verify = "env BAILIFF_STATE_DIR=stolen bailiff audit verify --identity host.json";
    sh(
        world,
        &format!("exits 0 '1 records after' {verify}; exits 1 'not sealed' {verify} --sealed"),
    );
    let replayed = genuine.map(|record| {
        let mut fields = record.as_object().unwrap().clone();
        fields.retain(|name, _| !["seq", "time", "kind"].contains(&name.as_str()));
        Entry { fields, ..entry(record["kind"].as_str().unwrap()) }
    });
    writer.commit(&replayed).unwrap();
    sh(world, &format!("exits 1 'record 5: rewritten history' {verify}"));
}

fn rollback(world: &Fixture) {
    sh(
        world,
        r#"start_tpm a; settings
        bailiff run -- true
        cp -a $R/state old
        bailiff audit export --format bundle -o old.tar
        bailiff run -- cat notes.txt
        bailiff identity attest --nonce n -o held.json
        bailiff audit verify --attestation held.json
        rm -r $R/state; cp -a old $R/state

        exits 0 "rollback is not ruled out" bailiff audit verify --bundle old.tar
        rolled_back() { holds '.damage.kind == "rollback"' bailiff audit verify --json "$@"; }
        rolled_back --bundle old.tar --attestation held.json
        rolled_back
        bailiff identity attest --nonce n -o fresh.json
        rolled_back --bundle old.tar --attestation fresh.json

        bailiff run -- true
        bailiff audit export --format bundle -o continued.tar
        cut_tpm
        rolled_back --bundle continued.tar
        exits 0 "rolled back" bailiff identity show"#,
    );
}

fn pruning(world: &Fixture) {
    sh(
        world,
        r#"start_tpm a; settings
        bailiff identity init; bailiff identity export -o host.json
        for _ in 1 2; do
            bailiff run -- true; bailiff identity rotate
            bailiff audit prune --before 2999-01-01
            holds '.intact and .partial and .tpm.binding == "tpm"' bailiff audit verify --identity host.json --json
        done
        for archive in $R/state/archive/*; do bailiff audit verify --bundle $archive; done
        cp -a $R/state old
        bailiff identity seal; bailiff audit verify --identity host.json --sealed
        BAILIFF_STATE_DIR=old exits 1 "rollback" bailiff audit verify"#,
    );
}

fn moved(world: &Fixture) {
    sh(
        world,
        r#"start_tpm a; settings
        bailiff run -- true; bailiff identity export -o host.json
        cut_tpm; start_tpm b
        exits 1 "not the TPM that the ledger is bound to" bailiff identity attest --nonce n"#,
    );
    let daemon = world.own_daemon(&[]);
    sh(
        world,
        r#"await_state foreign
        exits 0 "bound to another TPM" bailiff status
        exits 125 "bound to another TPM" bailiff run -- touch ran"#,
    );
    drop(daemon);
    sh(
        world,
        r#"for action in init rotate seal; do exits 1 "not the TPM" bailiff identity $action; done
        exits 125 "bound to another TPM" bailiff run -- touch ran
        mv $R/state/ledger.tpm seed
        exits 1 "ledger.tpm is missing" bailiff identity init
        mv seed $R/state/ledger.tpm
        settings 'mode: off'
        exits 125 "bound to another TPM" bailiff run -- touch ran
        test ! -e ran; test -z "$(tpm2_getcap handles-nv-index)"
        settings
        exits 1 "moved to another TPM" bailiff audit verify

        await_leaving; mkdir kept; mv $R/state/ledger.* kept
        bailiff run -- true
        exits 1 "another TPM than the pinned one" bailiff audit verify --identity host.json

        cut_tpm; start_tpm a; rm -r $R/state/ledger.*; mv kept/* $R/state
        bailiff run -- touch ran
        exits 0 "out of use 1 time" bailiff audit verify --identity host.json
        test "$(events)" = "certified foreign available""#,
    );
}
